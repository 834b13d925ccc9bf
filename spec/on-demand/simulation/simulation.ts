import fc from 'fast-check'
import { config } from 'rxjs'
import { editSession } from 'rxjs-entity-store/history'
import { pages, queries, writes } from '../../query/generators'
import { Browsers } from '../../simulation/browser'
import { Clock, Page, randomOf } from '../../simulation/clock'
import { accessFor, HIDDEN_ID, OUTAGE, USERS } from './access'
import { BLOG, keyOf, LAZY, modelOf, models, QUERIED, readsLazy, Receipt, Tally } from './models'
import { Tab } from './tab'
import { expectAnswers, expectRows, expectWrites } from './verdicts'
import { Wiretap } from './wiretap'

// The tabs of three devices ask generated queries and write, while access changes and the network, the storage and the
// tabs fail. SEEDS is the number of runs, and SEED the first seed.

const STORM_MS = 6000
const ALL = models.map(({ entity }) => entity)
const QUERIES = fc.oneof(
  queries(QUERIED, 1),
  queries(QUERIED, 2),
  // The offsets of these are meant for a larger table.
  pages().map((query) => JSON.parse(JSON.stringify(query).replace(/(?<="offset",\d)\d+/g, ''))),
)
// Only posts are many enough to fill a window and its spare rows.
const CHANGES = fc.oneof({ weight: 3, arbitrary: writes([...BLOG, 'users', 'roleUser'], 4) }, writes(['posts'], 24))
const SMALL_LIMITS = [{ maxQueries: 4 }, { maxQueryKeys: 60 }, { maxScannedRows: 25 }]
/** What a write may throw on the spot, and what a link may report, when nothing is wrong with the library. */
const WRITE_ERRORS = /^(NOT_FOUND)$/
const LINK_ERRORS = /^(STORAGE_\w+|TRANSPORT_FAILED|WRITE_HELD)$/

export class Simulation {
  private readonly clock = new Clock()
  private readonly random
  private readonly dice = {
    below: (bound) => Math.floor(this.random() * bound),
    pick: (list) => list[this.dice.below(list.length)],
    chance: (odds) => this.isStormy && this.random() < odds,
  }
  private isStormy = false
  private readonly faults: string[] = []
  private readonly receipts = new Map()
  private readonly browsers = new Browsers(
    () => this.dice.below(this.dice.chance(0.03) ? 300 : 4),
    () => this.dice.chance(0.02),
  )
  private readonly access
  private readonly wiretap
  private readonly limits
  private readonly queries
  private readonly changes
  private readonly devices
  private readonly tabs = new Set<Tab>()
  /** The posts of edit sessions, which keep them until they are collected as garbage. */
  private readonly edited = new Set()
  private marks = 0
  private world

  constructor(private readonly seed) {
    const { pick, below } = this.dice
    this.random = randomOf(seed)
    this.access = accessFor(this.dice, this.clock)
    this.wiretap = new Wiretap(this.access, this.faults)
    this.limits = below(5) === 0 ? pick(SMALL_LIMITS) : undefined
    // There are few queries, so that tabs and users often ask the same.
    this.queries = fc.sample(QUERIES, { seed, numRuns: 25, unbiased: true })
    this.changes = fc.sample(CHANGES, { seed, numRuns: 300, unbiased: true })
    this.devices = [0, 1, 2].map((number) => ({
      name: `device ${number}`,
      user: USERS[number % 2],
      loggingOut: undefined,
      hasStorage: number < 2,
      partial: this.somePartial(),
      isMixed: below(4) === 0,
      options: { keepMs: pick([0, 300, 2000]), cacheKeys: pick([0, 20, 2000]) },
    }))
  }

  async run(makeWorld) {
    const { clock, dice, access, limits, wiretap, devices, faults } = this
    const onCommit = (all) => wiretap.noteCommit(all)
    const world = (this.world = await makeWorld({ clock, dice, policy: access.policy, limits, onCommit }))
    config.onUnhandledError = (error) => faults.push(`Unhandled: ${error.stack}`)
    let phase = 'after the storm'
    try {
      await this.populate()
      for (const device of [...devices, devices[0], devices[0], devices[1]]) this.open(device)
      await this.storm()
      await this.expectAgreement()

      // Nothing fails now, so no reconnect makes up for a change that the hub has not passed on.
      phase = 'in the calm'
      for (let round = 0; round < 3; round++) {
        for (let left = 3; left > 0; left--) await this.writeOnServer()
        await this.toggleRole()
        await this.expectAgreement()
      }
      expectWrites(this.receipts, await world.all('receipts'), await world.all('tallies'))

      phase = 'when nothing is needed'
      await this.expectForgetting()
      faults.push(...world.errors().flatMap((error) => (error.includes(OUTAGE) ? [] : `The hub: ${error}`)))
      expect(faults.slice(0, 3)).toEqual([])
    } catch (error) {
      const setting = JSON.stringify({ ...access.summary, limits })
      throw new Error(`Seed ${this.seed}, ${phase}, with ${setting}. ${faults[0] ?? ''}\n${error.stack}`, {
        cause: error,
      })
    } finally {
      config.onUnhandledError = null
      for (const { page } of this.tabs) page.kill()
      await world.close()
    }
  }

  private somePartial() {
    return this.dice.below(2) === 0 ? ALL : ALL.filter(() => this.dice.below(3) > 0)
  }

  private async populate() {
    const add = (entity, value) => this.world.write([{ op: 'add', path: [entity, String(value.id)], value }])
    await add('tallies', { id: 0, label: 'Receipts' })
    for (let id = 0; id < 4; id++) await add('users', { id, name: this.dice.pick(['a', 'b']), age: id })
    for (let left = 90; left > 0; left--) await this.writeOnServer(false)
    if (!this.access.hidesRows) return
    await add('users', { id: HIDDEN_ID, name: 'a', age: 1, bossId: 0, countryId: 0 })
    await add('posts', { id: HIDDEN_ID, title: 'a', score: 4, userId: 0 })
  }

  private async storm() {
    const { clock, world, tabs, access, devices } = this
    const { pick, below } = this.dice
    const inTab = (act) => () => {
      const tab = pick([...tabs].filter(({ page }) => !page.isFrozen))
      if (tab) act(tab)
    }
    const forAWhile = (ms, start, end) => (start(), clock.after(below(ms), end))
    const pause = ({ link, page, device }) =>
      forAWhile(
        2000,
        () => link.pause(),
        () => page.after(0, () => device.loggingOut || link.resume()),
      )
    const setDown = (isDown) => () => (access.directory.isDown = isDown)
    this.isStormy = true
    for (const [times, act] of [
      [25, inTab((tab) => this.watch(tab))],
      [15, inTab((tab) => tab.unwatch(pick([...tab.queries])))],
      [15, inTab(({ queries }) => pick([...queries].flatMap(({ parameters }) => parameters))?.(below(5)))],
      [40, inTab((tab) => this.write(tab, () => [this.edit(tab), below(3) === 0 && this.edit(tab)]))],
      [25, () => this.writeOnServer()],
      [6, inTab(({ history, page }) => (history.undo(), below(3) === 0 && page.after(below(300), history.redo)))],
      [4, inTab((tab) => this.openForm(tab))],
      [2, inTab((tab) => tab.visitLazyRoute())],
      [below(5), inTab((tab) => (this.kill(tab), this.open(tab.device)))],
      [below(2), () => this.open(pick(devices))],
      [below(2), inTab((tab) => this.kill(tab))],
      [
        below(3),
        inTab(({ page }) =>
          forAWhile(
            4000,
            () => page.freeze(),
            () => page.thaw(),
          ),
        ),
      ],
      [below(4), inTab(pause)],
      [below(2), inTab((tab) => this.changeUser(tab))],
      [below(3), () => forAWhile(1000, setDown(true), setDown(false))],
      [below(6), world.cut],
      [below(2), world.restart],
    ] as const) {
      for (let left = times; left > 0; left--) clock.after(below(STORM_MS), act)
    }
    await world.runFor(STORM_MS)
    this.isStormy = false
    for (const { page } of tabs) page.thaw()
    await world.runFor(2000)
    await world.settle(() => expect(devices.filter(({ loggingOut }) => loggingOut).length).toBe(0))
    for (const tab of tabs) {
      tab.link.resume()
      if ([...tab.queries].some(({ query }) => readsLazy(query))) tab.visitLazyRoute()
    }
    // A device whose last tab has died may still have writes in its storage.
    for (const device of devices) if (![...tabs].some((tab) => tab.device === device)) this.open(device)
  }

  private open(device) {
    const { below, chance } = this.dice
    const page = new Page(this.clock)
    const tab = new Tab(page, device, device.isMixed ? this.somePartial() : device.partial, {
      ...device.options,
      WebSocket: this.wiretap.tap(this.world.socketFor(page)),
      random: this.random,
      heartbeatMs: this.world.heartbeatMs,
      storage: device.hasStorage
        ? this.browsers.storageFor(page, device.name, chance(0.2) ? below(800) : 0)
        : undefined,
      batchMs: below(30),
      hasLazy: !chance(0.3),
    })
    tab.link.rejections$.subscribe(({ code, patches }) => {
      for (const { path } of patches) if (path[0] === 'receipts') this.receipts.get(path[1]).rejections.add(code)
    })
    tab.link.errors$.subscribe((error) => LINK_ERRORS.test(error.code) || this.faults.push(`A link: ${error.stack}`))
    this.tabs.add(tab)
    for (let left = below(4); left > 0; left--) this.watch(tab)
  }

  private kill(tab) {
    tab.page.kill()
    this.tabs.delete(tab)
    if (tab.device.loggingOut === tab) tab.device.loggingOut = undefined
  }

  private async changeUser(tab) {
    const { device, link } = tab
    // Without a storage, a reset does not reach the other tabs.
    if (
      device.loggingOut ||
      (!device.hasStorage && [...this.tabs].some((other) => other !== tab && other.device === device))
    ) {
      return
    }
    device.loggingOut = tab
    link.pause()
    // If the storage could not be emptied, nobody else may log in.
    await link.reset().then(
      () => (device.user = USERS.find((user) => user !== device.user)),
      () => undefined,
    )
    device.loggingOut = undefined
    link.resume()
  }

  private watch(tab) {
    const query = this.dice.pick(this.queries)
    tab.watch(query, this.dice.below(2) === 0)
  }

  private nextChange() {
    const { entity, row, remove } = this.dice.pick(this.changes)
    return { entity, remove, key: keyOf(entity, row), row: { ...row, mark: `mark ${++this.marks}` } }
  }

  private writeOnServer(mayRemove = true) {
    const { entity, key, row, remove } = this.nextChange()
    const path = [entity, Array.isArray(key) ? JSON.stringify(key) : String(key)]
    return this.world.write([remove && mayRemove ? { op: 'remove', path } : { op: 'add', path, value: row }])
  }

  /** Under the read rules, this shows or hides rows that have not changed themselves. */
  private async toggleRole() {
    const [userId, roleId] = [this.dice.below(2), this.dice.below(5)]
    const grants = (await this.world.all('roleUser')).filter((grant) => grant.userId === userId)
    const pathOf = (role) => ['roleUser', JSON.stringify([userId, role])]
    const removals = grants.map((grant) => ({ op: 'remove', path: pathOf(grant.roleId) }))
    await this.world.write(
      grants.length > 0 ? removals : [{ op: 'add', path: pathOf(roleId), value: { userId, roleId } }],
    )
  }

  private edit(tab) {
    const { pick, below } = this.dice
    const { entity, key, row, remove } = this.nextChange()
    if (!tab.hasLazy && LAZY.includes(entity)) return
    const repo = tab.store.repo(modelOf[entity])
    const held = pick(repo.all())
    // Now and then a write is one that the hub must refuse.
    if (below(15) === 0) row.mark += '!'
    if (below(10) > 0) for (const field of this.access.secrets[entity] ?? []) delete row[field]
    const { id, userId, roleId, ...attributes } = row
    if (remove) return repo.destroy(held && below(2) === 0 ? keyOf(entity, held) : key)
    pick([
      () => repo.save(row),
      () => repo.update(held && below(2) === 0 ? keyOf(entity, held) : key, attributes),
      () => (entity === 'posts' ? repo.increment(key, 'score', 1) : repo.save(row)),
    ])()
  }

  private write(tab, work) {
    const { store, link, device } = tab
    const id = `receipt ${this.receipts.size}`
    const receipt = { tab, rejections: new Set(), isSaved: false }
    try {
      store.transaction(() => {
        work()
        store.repo(Receipt).save({ id })
        // A tab that syncs the tally whole may not have loaded it yet.
        if (tab.hasWholeTables || this.dice.below(2) === 0) store.repo(Tally).save({ id: 0 })
        store.repo(Tally).increment(0, 'count', 1)
        this.receipts.set(id, receipt)
      })
    } catch (error) {
      if (WRITE_ERRORS.test(error.code)) return
      throw error
    }
    link.saved().then(
      () => (receipt.isSaved = device.hasStorage),
      () => undefined,
    )
  }

  private openForm(tab) {
    const post = this.dice.pick(tab.rowsOf('posts'))
    if (!post) return
    const session = editSession(tab.store, modelOf.posts, post.id)
    this.edited.add(post.id)
    session.set({ title: this.dice.pick(['a', 'b', 'B']), mark: `mark ${++this.marks}` })
    tab.page.after(this.dice.below(1500), () => this.write(tab, () => session.commit()))
  }

  private async expectAgreement() {
    const { world, tabs } = this
    const expectIdle = (some) => {
      for (const { statuses } of some) expect(statuses.at(-1)).toEqual({ state: 'online', pending: 0 })
    }
    await world.settle(() => expectIdle(tabs))
    const fulls = USERS.map((user) => {
      const page = new Page(this.clock)
      return new Tab(page, { user }, [], { WebSocket: world.socketFor(page), random: this.random })
    })
    try {
      await world.settle(() => {
        expectIdle([...tabs, ...fulls])
        expect(fulls.map((full) => full.rowsOf('tallies').length)).toEqual([1, 1])
        for (const tab of tabs) {
          const full = fulls[USERS.indexOf(tab.device.user)]
          expectRows(tab, full)
          expectAnswers(tab, full, !!this.limits)
        }
      })
    } finally {
      for (const { page } of fulls) page.kill()
    }
  }

  private async expectForgetting() {
    const { tabs } = this
    for (const tab of tabs) {
      tab.letGo()
      // A storage's cache is cut to size when a result is added to it.
      tab.watch(
        {
          entity: tab.partial.find((entity) => tab.entities.includes(entity)),
          steps: [['limit', 0]],
          ending: { reducer: 'rows' },
        },
        false,
      )
    }
    await this.expectAgreement()
    for (const tab of tabs) tab.letGo()
    await this.world.settle(() => {
      // If the tabs of a device differ, the leading one may sync whole what another has on demand.
      for (const tab of [...tabs].filter(({ device }) => !device.isMixed || !device.hasStorage)) {
        const { hasStorage, options } = tab.device
        const edited = [...this.edited].map((id) => `posts ${id}`)
        const held = tab.partial
          .flatMap((entity) => tab.rowsOf(entity).map((row) => `${entity} ${keyOf(entity, row)}`))
          .filter((name) => !edited.includes(name))
        expect(held.slice(hasStorage ? options.cacheKeys : 0)).toEqual([])
      }
    })
  }
}

export function simulation(makeWorld, usualSeeds) {
  const [first, seeds] = [Number(process.env.SEED ?? 1), Number(process.env.SEEDS ?? usualSeeds)]
  it(`answers as a full store does, leaks nothing and loses no write, for ${seeds} seeds`, async () => {
    const failures = []
    for (let seed = first; seed < first + seeds; seed++) {
      await new Simulation(seed).run(makeWorld).catch((error) => failures.push(error.message))
    }
    if (failures.length > 0) throw new Error(`${failures.length} seeds failed.\n${failures.slice(0, 20).join('\n\n')}`)
  }, 7_200_000)
}
