import { eventually, freePort, later, startHub, tempFile } from '../hub/clients'
import { bundle, launch, servePage } from '../support/browser'
import { ids } from '../support/observe'

jest.setTimeout(90_000)

const APP = `
  import { createStore, Model } from 'rxjs-entity-store'
  import { indexedDbStorage, persist, webStorage } from 'rxjs-entity-store/persistence'
  import { sync, webSocketTransport } from 'rxjs-entity-store/sync'
  class Note extends Model {
    static entity = 'notes'
    static fields() { return { id: this.attr(null), text: this.string('') } }
  }
  const store = createStore()
  const where = location.hash.slice(1)
  const app = Object.assign(window, { notes: store.repo(Note), errors: [], sent: [] })
  if (where.startsWith('ws')) {
    app.link = sync(store, webSocketTransport({ url: where, maxRetryMs: 200 }), { models: [Note], storage: indexedDbStorage('app') })
    app.link.status$.subscribe((status) => (app.linkStatus = status))
    app.link.errors$.subscribe(({ message }) => app.errors.push(message))
  } else app.local = persist(store, (where === 'web' ? webStorage : indexedDbStorage)('app', { user: 'ada' }), { models: [Note] })`

let browser, site
beforeAll(async () => ([browser, site] = await Promise.all([launch(), servePage(bundle(APP))])))
afterAll(() => (site.close(), browser.close()))

/** A browser profile, and a real hub that can be stopped. It counts how often each note is written. */
async function setUp() {
  const [context, db, port] = [await browser.newContext(), tempFile(), await freePort()]
  later(() => context.close())
  const writes = []
  const world = {
    context,
    writes,
    hub: undefined,
    start: async () =>
      (world.hub = await startHub({ db, port, canWrite: ({ key, after }) => writes.push(`${key} ${after.text}`) > 0 })),
    stored: async () => ids(await world.hub.space().all('notes')).sort(),
    async tab(hash = `ws://127.0.0.1:${port}`) {
      const page = await context.newPage()
      await page.goto(`${site.url}#${hash}`)
      await page.evaluate('window.link?.restored ?? local.ready')
      return page
    },
  }
  return world
}

const shows = (page, expected) =>
  eventually(async () =>
    expect(await page.evaluate("notes.orderBy('id').get().map((note) => note.id + note.text)")).toEqual(expected),
  )
const save = (page, note) => page.evaluate(`notes.save(${JSON.stringify(note)}), window.link?.saved() ?? local.flush()`)
const settled = (page) =>
  eventually(async () =>
    expect(await page.evaluate('[linkStatus, errors]')).toEqual([{ state: 'online', pending: 0 }, []]),
  )

it('shows pending edits after a reload offline, and sends them once', async () => {
  const world = await setUp()
  await world.start()
  const page = await world.tab()
  await save(page, { id: 'a' })
  await settled(page)
  await world.hub.close()
  await save(page, { id: 'a', text: '!' })
  await page.reload()
  await shows(page, ['a!'])
  await world.start()
  await settled(page)
  expect(world.writes).toEqual(['a ', 'a !'])
})

it("lets two tabs write offline and see each other's writes, over one connection", async () => {
  const world = await setUp()
  const tabs = [await world.tab(), await world.tab()]
  await Promise.all(tabs.map((page, at) => save(page, { id: `tab${at}` })))
  for (const page of tabs) await shows(page, ['tab0', 'tab1'])
  await world.start()
  await tabs[1].evaluate('link.flush()')
  await world.hub.space().save('notes', 'tab0', { text: '!' })
  for (const page of tabs) await Promise.all([settled(page), shows(page, ['tab0!', 'tab1'])])
  expect([world.writes.sort(), (await world.hub.health()).connections]).toEqual([['tab0 ', 'tab1 '], 1])
})

it.each([0, 1])('sends the unsent writes of tab %i after it has closed', async (closing) => {
  const world = await setUp()
  const tabs = [await world.tab(), await world.tab()]
  await save(tabs[closing], { id: 'orphan' })
  await tabs[closing].close()
  await world.start()
  await eventually(async () => expect(await world.stored()).toEqual(['orphan']))
  await settled(tabs[1 - closing])
  expect(world.writes).toEqual(['orphan '])
})

it('takes over from a leader that is frozen, which falls in line when it thaws', async () => {
  const world = await setUp()
  const [leader, follower] = [await world.tab(), await world.tab()]
  await save(leader, { id: 'before' })
  const debug = await world.context.newCDPSession(leader)
  await debug.send('Debugger.enable')
  await debug.send('Debugger.pause')
  await world.start()
  await save(follower, { id: 'during' })
  await follower.evaluate('link.flush()')
  await debug.send('Debugger.resume')
  await save(leader, { id: 'after' })
  for (const page of [leader, follower]) await Promise.all([shows(page, ['after', 'before', 'during']), settled(page)])
  await eventually(() => expect(world.writes.sort()).toEqual(['after ', 'before ', 'during ']))
})

it.each(['indexed', 'web'])('shares a persisted store between tabs and reloads, in %s storage', async (kind) => {
  const world = await setUp()
  const tabs = [await world.tab(kind), await world.tab(kind)]
  await save(tabs[0], { id: 'a' })
  await shows(tabs[1], ['a'])
  await save(tabs[1], { id: 'a', text: '!' })
  await shows(tabs[0], ['a!'])
  await tabs[0].reload()
  await shows(tabs[0], ['a!'])
})
