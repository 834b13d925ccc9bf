import { eventually, freePort, later, startHub, tempFile } from '../hub/clients'
import { bundle, launch, servePage } from '../support/browser'
import { ids } from '../support/observe'
import { APP } from './app'

jest.setTimeout(90_000)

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

it('takes over from a leader that hangs, which falls in line when it goes on', async () => {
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

it('applies each write once when a tab opens while another is typing', async () => {
  const world = await setUp()
  await world.start()
  const first = await world.tab()
  await first.evaluate(
    "window.typed = 0, window.timer = setInterval(() => notes.save({ id: 'a', text: String(++typed) }), 5)",
  )
  const second = await world.tab()
  await first.evaluate('clearInterval(timer), link.flush()')
  await world.hub.space().save('notes', 'a', { text: '!' })
  await Promise.all([shows(second, ['a!']), settled(second)])
  await first.close()
  await second.evaluate("link.write(() => notes.save({ id: 'b' }).id)")
  await shows(second, ['a!', 'b'])
  expect(new Set(world.writes).size).toBe(world.writes.length)
})

it('opens the database again when its connection has died without a word', async () => {
  const world = await setUp()
  await world.start()
  const page = await world.tab()
  await settled(page)
  await page.evaluate(`new Promise((closed) => {
    const { getAll } = IDBObjectStore.prototype
    IDBObjectStore.prototype.getAll = function () {
      IDBObjectStore.prototype.getAll = getAll
      this.transaction.db.close()
      closed()
      throw new DOMException('Connection to Indexed Database server lost.', 'UnknownError')
    }
  })`)
  await save(page, { id: 'a' })
  await settled(page)
  await page.evaluate('link.saved()')
  await world.hub.close()
  await page.reload()
  await shows(page, ['a'])
})

it('leaves nothing in any tab, or after a reload, when one tab logs out', async () => {
  const world = await setUp()
  const tabs = [await world.tab(), await world.tab()]
  await save(tabs[0], { id: 'unsent' })
  await shows(tabs[1], ['unsent'])
  await tabs[1].evaluate('link.pause(), link.reset()')
  for (const page of tabs) await shows(page, [])
  await world.start()
  await tabs[0].reload()
  await tabs[0].evaluate("link.write(() => notes.save({ id: 'next' }).id)")
  expect(world.writes).toEqual(['next '])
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
