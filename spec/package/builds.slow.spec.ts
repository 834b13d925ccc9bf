import { join } from 'node:path'
import { WebSocket } from 'ws'
import { later, tempFile } from '../hub/clients'
import { libraryOn } from '../released/library'
import { buildForBundlers } from '../released/release'
import { Browsers } from '../simulation/browser'
import { Clock, Page } from '../simulation/clock'
import { plain, record } from '../support/observe'
import { root } from '../support/typescript'
import { restApi } from '../sync/support'

// The build for bundlers has short names for internal properties, and they differ from one version to the next. So
// whatever it stores, sends or posts must be what the build with the long names reads, and the other way round.

function appOn(load) {
  const library = libraryOn(load)
  return {
    ...library,
    ...load('./persistence'),
    ...load('./sync'),
    async startHub(db) {
      const hub = await load('./hub').createHub({ db })
      later(() => hub.close())
      return hub
    },
    open(transport, options = {}) {
      const store = library.newStore()
      const link = load('./sync').sync(store, transport, { models: library.models, ...options })
      later(() => link.close())
      const [errors, rejections] = [record(link.errors$), record(link.rejections$)]
      return { store, link, errors, rejections, books: store.repo(library.Book) }
    },
    expectWhole(store, title = undefined) {
      const { shown, expected } = library.compare(store, title)
      expect(shown).toEqual(expected)
    },
  }
}

const apps = {}
beforeAll(() => {
  const { load, manifest } = buildForBundlers()
  apps['short'] = appOn(load)
  apps['long'] = appOn((entry) => jest.requireActual(join(root, manifest.exports[entry].require)))
})

describe.each([
  ['short', 'long'],
  ['long', 'short'],
])('from the build with %s names to that with %s ones', (from, to) => {
  let writer, reader
  beforeAll(() => void ([writer, reader] = [apps[from], apps[to]]))

  it('a state comes whole', () => {
    const [before, after] = [writer.newStore(), reader.newStore()]
    writer.fill(before)
    after.hydrate(plain(before.getState()))
    reader.expectWhole(after)
  })

  it('what persist has stored comes whole', async () => {
    const [storage, before, after] = [writer.memoryStorage(), writer.newStore(), reader.newStore()]
    const saving = writer.persist(before, storage, { models: writer.models })
    writer.fill(before)
    await saving.flush()
    saving.close()
    const opened = reader.persist(after, storage, { models: reader.models })
    await opened.ready
    opened.close()
    reader.expectWhole(after)
  })

  it("a hub's messages and tables, and a link's storage with an unsent write, come whole", async () => {
    const [db, storage] = [tempFile(), writer.memoryStorage()]
    const hub = await reader.startHub(db)
    const first = writer.open(writer.webSocketTransport({ url: hub.url, WebSocket }), { storage })
    writer.fill(first.store)
    await first.link.flush()
    first.link.pause()
    first.books.update(1, { title: 'Unsent' })
    await first.link.saved()
    first.link.close()
    await hub.close()

    const { url } = await writer.startHub(db)
    const second = reader.open(reader.webSocketTransport({ url, WebSocket }), { storage })
    const snapshots = record(second.link.progress$)
    await second.link.flush()
    const third = reader.open(reader.webSocketTransport({ url, WebSocket }))
    await third.link.ready
    for (const { store } of [second, third]) reader.expectWhole(store, 'Unsent')
    expect([snapshots, second.errors, second.rejections]).toEqual([[], [], []])
  })

  it("a following tab hears of the leader's keys and rejections, and takes over from it", async () => {
    const [clock, browsers] = [
      new Clock(),
      new Browsers(
        () => 1,
        () => false,
      ),
    ]
    const api = restApi({ books: [], tags: [], book_tags: [] })
    const tab = async (app) => {
      const page = new Page(clock)
      const options = { storage: browsers.storageFor(page, 'laptop', 0), scheduler: page.scheduler }
      const opened = app.open(app.restTransport({ baseUrl: '', fetch }), options)
      await clock.runFor(500)
      return opened
    }
    /** The server gives each new record a key of its own. */
    const fetch = (url, { body, ...request }) =>
      api.fetch(url, { ...request, body: body && JSON.stringify({ ...JSON.parse(body), id: undefined }) })
    const [leader, follower] = [await tab(writer), await tab(reader)]
    const titles = ({ books }) => books.all().map(({ id, title }) => [id, title])

    follower.books.save({ id: 'draft', title: 'Dune' })
    await clock.runFor(500)
    follower.books.update(100, { title: 'bad' })
    await clock.runFor(500)
    expect([titles(leader), titles(follower)]).toEqual([[[100, 'Dune']], [[100, 'Dune']]])
    expect(follower.rejections).toMatchObject([{ status: 422 }])

    leader.link.close()
    follower.books.update(100, { title: 'Emma' })
    await clock.runFor(3000)
    expect(api.tables.books).toMatchObject([{ id: 100, title: 'Emma' }])
    expect([leader.errors, follower.errors]).toEqual([[], []])
  })
})
