import { handle } from 'rxjs-entity-store/atoms'
import { fromTagged } from '../../lib/values/tagged-json'
import { plain } from '../support/observe'
import { openApp, RELEASES } from './app'
import { Browsers } from './browser'
import { Clock, Page, randomOf } from './clock'
import { Server } from './server'

// Real clients and a real hub, on a simulated clock, network and browser. Several tabs on several devices write, undo,
// freeze, die, reload, log out and meet new releases. SEEDS=10000 is the long mode, and SEED is the first seed.
const SEEDS = Number(process.env.SEEDS ?? 100)
const FIRST_SEED = Number(process.env.SEED ?? 1)
const STORM_MS = 12_000
const CALM_MS = 9000

async function simulate(seed) {
  const random = randomOf(seed)
  const clock = new Clock()
  const below = (bound) => Math.floor(random() * bound)
  const pick = (list) => list[below(list.length)]
  const chance = (odds) => clock.now < STORM_MS && random() < odds
  const faults = []

  /** By id. Each transaction saves a receipt, by which its fate is known. */
  const receipts = new Map()
  const mayRead = (user, { owner }) => !owner || owner === user
  const server = new Server(
    clock,
    { chance, below },
    {
      authenticate: (identity) => identity && { identity, spaces: '*' },
      canRead: ({ user, record }) => mayRead(user.identity, record),
      canWrite({ user, entity, key, after }) {
        const author = entity === 'receipts' && after && receipts.get(key).user
        if (author && author !== user.identity) faults.push(`${key} of ${author} was sent as ${user.identity}.`)
        return after?.data?.forbidden === undefined
      },
    },
  )
  const browsers = new Browsers(
    () => (chance(0.03) ? below(300) : below(4)),
    () => chance(0.02),
  )

  let deployed = below(2)
  let tabs = []
  const devices = [0, 1].map((number) => ({ name: `device ${number}`, user: `user ${number}`, loggingOut: undefined }))
  const open = (device) => {
    const page = new Page(clock)
    const storage = browsers.storageFor(page, device.name, chance(0.3) ? below(1500) : 0)
    const WebSocket = server.socketFor(page)
    const tab = openApp({
      page,
      app: RELEASES[deployed],
      device,
      storage,
      WebSocket,
      random,
      batchMs: below(30),
      hasLabels: random() < 0.5,
    })
    tab.link.rejections$.subscribe(({ code, patches }) => {
      for (const { path } of patches) if (path[0] === 'receipts') receipts.get(path[1]).rejections.add(code)
    })
    tabs.push(tab)
  }
  const kill = (tab) => {
    tab.page.kill()
    tabs = tabs.filter((each) => each !== tab)
    if (tab.device.loggingOut === tab) tab.device.loggingOut = undefined
  }
  const reload = (tab) => (kill(tab), open(tab.device))

  const edit = ({ store, app, models, device }, text) => {
    const [notes, id] = [store.repo(app.Note), below(4)]
    pick([
      () => notes.destroy(id),
      () => notes.save({ id, [app.text]: text }),
      () => notes.save({ id, comments: [{ id: below(4) }] }),
      () => notes.save({ id, owner: pick(['', '', device.user]) }),
      () => notes.save({ id, data: { forbidden: true } }),
      () => notes.update(id, (draft) => void (draft.data[below(3)] = text)),
      () => notes.update(id, (draft) => void delete draft.data[below(3)]),
      () => app.number > 1 && notes.find(id) && handle(store, app.Note, id)['tags'].push(text),
      () => models.includes(app.Label) && store.repo(app.Label).save({ id: text }),
    ])()
  }
  const write = (tab) => {
    const { store, link, app, device } = tab
    const id = `receipt ${receipts.size}`
    // Whose write it is cannot be said while the user is changing.
    const receipt = {
      user: !device.loggingOut && device.user,
      rejections: new Set(),
      isSaved: false,
      tab,
      outcome: undefined,
    }
    const work = () => (edit(tab, id), store.repo(app.Receipt).save({ id }))
    receipts.set(id, receipt)
    if (random() < 0.7) store.transaction(work)
    else {
      link.write(work).then(
        () => (receipt.outcome = 'confirmed'),
        (error) => (receipt.outcome = error.rejection?.code),
      )
    }
    link.saved().then(
      () => (receipt.isSaved = true),
      () => undefined,
    )
  }
  const logOut = async (tab) => {
    const { device, link, store, models } = tab
    if (device.loggingOut) return
    device.loggingOut = tab
    link.pause()
    const cleared = link.reset()
    if (models.some((model) => store.repo(model).count() > 0)) faults.push('A record is left after a reset.')
    // If the storage could not be emptied, nobody else may log in.
    await cleared.then(
      () => (device.user += '+'),
      () => undefined,
    )
    device.loggingOut = undefined
    link.resume()
  }
  const visitLabels = ({ app, models, link }) => {
    if (!app.Label || models.includes(app.Label)) return
    models.push(app.Label)
    link.add([app.Label])
  }
  const forAWhile = (ms, start, end) => (start(), clock.after(below(ms), end))
  const inTab = (act) => () => {
    const tab = pick(tabs.filter(({ page }) => !page.isFrozen))
    if (tab) act(tab)
  }
  const sweep = () => server.write([...server.applied.keys()].map((id) => ({ op: 'remove', path: ['receipts', id] })))
  const burst = (tab) => {
    for (let left = 1 + below(3); left > 0; left--) tab.page.after(below(30), () => write(tab))
  }

  for (const device of [...devices, ...devices]) open(device)
  for (const [times, act] of [
    [25, inTab(burst)],
    [6, inTab((tab) => (write(tab), tab.page.after(below(20), () => tab.history.undo())))],
    [2, inTab(({ history }) => history.redo())],
    [2, inTab(visitLabels)],
    [4, inTab(reload)],
    [1, () => open(pick(devices))],
    [1, inTab(kill)],
    [
      2,
      inTab(({ page }) =>
        forAWhile(
          7000,
          () => page.freeze(),
          () => page.thaw(),
        ),
      ),
    ],
    [
      1,
      inTab((tab) =>
        forAWhile(
          3000,
          () => tab.link.pause(),
          () => tab.page.after(0, () => tab.device.loggingOut || tab.link.resume()),
        ),
      ),
    ],
    [below(3), inTab(logOut)],
    [below(3), () => (deployed = Math.min(2, deployed + 1))],
    [10, sweep],
    [4, () => pick([...server.cuts])?.()],
    [1, () => server.restart()],
  ] as const) {
    for (let left = times; left > 0; left--) clock.after(below(STORM_MS), act)
  }
  await clock.runFor(STORM_MS)

  // The storm is over. Every tab gets the time to send what it has, and those without their storage are then reloaded.
  for (const { page } of tabs) page.thaw()
  await clock.runFor(3000)
  for (const { link } of tabs) link.resume()
  await clock.runFor(CALM_MS)
  for (const tab of tabs) {
    if (tab.app !== RELEASES[deployed] || tab.statuses.at(-1).state === 'blocked') reload(tab)
  }
  for (const device of devices) open(device)
  await clock.runFor(CALM_MS)

  for (const [id, { rejections, isSaved, tab, outcome }] of receipts) {
    const times = server.applied.get(id) ?? 0
    // A write that was on its way at a reset is reported, and may have arrived all the same.
    const isRefused = [...rejections].some((code) => code !== 'RESET')
    const mustArrive = outcome === 'confirmed' || ((isSaved || !tab.page.isDead) && rejections.size === 0)
    if (times > (isRefused ? 0 : 1) || (mustArrive && times === 0)) {
      faults.push(
        `${id} was applied ${times} times, with the rejections [${[...rejections]}] and the outcome ${outcome}.`,
      )
    }
  }
  const stateOf = (rowsOf, models) =>
    Object.fromEntries(
      models.map((model) => [model.entity, plain(rowsOf(model)).sort((a, b) => (a.id < b.id ? -1 : 1))]),
    )
  const shown = tabs.map(({ store, models, statuses }) => ({
    status: statuses.at(-1),
    state: stateOf((model) => store.repo(model).all(), models),
  }))
  const expected = tabs.map(({ store, models, device }) => ({
    status: { state: 'online', pending: 0 },
    state: stateOf(
      (model) =>
        server
          .all(model.entity)
          .filter((row) => mayRead(device.user, row))
          .map((row) => ({ ...store.repo(model).make({ id: row.id }), ...(fromTagged(row) as object) })),
      models,
    ),
  }))
  return { faults, shown, expected }
}

it(`converges, and applies or reports each write exactly once, for ${SEEDS} seeds`, async () => {
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
    const { faults, shown, expected } = await simulate(seed)
    expect({ seed, faults, tabs: shown }).toEqual({ seed, faults: [], tabs: expected })
  }
}, 7_200_000)
