import { filter, firstValueFrom, NEVER, ReplaySubject } from 'rxjs'
import { WebSocket } from 'ws'
import { later, tempFile } from '../hub/clients'
import { usePostgres } from '../hub/postgres'
import { plain, record } from '../support/observe'
import { libraryOn } from './library'
import { buildBoth } from './release'

// What the release has stored opens whole with today's code. The release itself writes each file and storage here.

jest.setTimeout(120_000)

const postgres = usePostgres()

function appOn({ load }) {
  const library = libraryOn(load)
  const { models, newStore } = library
  const app = {
    ...library,
    root: load('.'),
    ...load('./persistence'),
    ...load('./sync'),
    async startHub(options) {
      const hub = await load('./hub').createHub(options)
      later(() => hub.close())
      return hub
    },
    socketTo: ({ url }) => app.webSocketTransport({ url, WebSocket }),
    open(transport, storage = undefined) {
      const store = newStore()
      const link = app.sync(store, transport, { models, storage })
      later(() => link.close())
      const faults = [record(link.errors$), record(link.rejections$)]
      return { store, link, books: store.repo(library.Book), faults: () => faults.flat() }
    },
    expectWhole(store, title = undefined) {
      const { shown, expected } = library.compare(store, title)
      expect(shown).toEqual(expected)
    },
  }
  return app
}

let released, today
beforeAll(() => {
  const builds = buildBoth()
  ;[released, today] = [appOn(builds.released), appOn(builds.today)]
})

it("opens the release's state, and writes the same one back", () => {
  const [before, now] = [released.newStore(), today.newStore()]
  released.fill(before)
  now.hydrate(plain(before.getState()))
  today.expectWhole(now)
  expect(now.getState()).toEqual(before.getState())
})

it('opens what persist has stored, in its order, and migrates it', async () => {
  const [storage, before] = [released.memoryStorage(), released.newStore()]
  const saving = released.persist(before, storage, { models: released.models })
  released.fill(before)
  await saving.flush()
  saving.close()

  const migrate = ({ books }) => void (books[1].title = 'Migrated')
  for (const [options, title] of [
    [{}, 'Dune'],
    [{ version: 2, migrate }, 'Migrated'],
  ] as const) {
    const store = today.newStore()
    const opened = today.persist(store, storage, { models: today.models, ...options })
    await opened.ready
    opened.close()
    today.expectWhole(store, title)
    expect([record(opened.errors$), store.repo(today.Book).first().title]).toEqual([[], 'Odd'])
  }
})

it("sends an increment to the release's hub as the number that it leads to by then", async () => {
  const hub = await released.startHub({ db: tempFile() })
  await hub.space().save('books', 1, { id: 1, data: 10 })
  const { link, books } = today.open(today.socketTo(hub))
  await link.ready
  link.pause()
  books.increment(1, 'data', 2)
  await hub.space().save('books', 1, { data: 100 })
  link.resume()
  await link.flush()
  expect([books.find(1).data, (await hub.space().get('books', 1)).data]).toEqual([102, 102])
})

describe.each([
  ['SQLite', async () => tempFile()],
  ['PostgreSQL', () => postgres.createDatabase()],
])("a hub's tables in %s", (_, createDatabase) => {
  it('open with their records, server ids and spaces', async () => {
    const db = await createDatabase()
    const old = await released.startHub({ db })
    const writer = released.open(released.socketTo(old))
    released.fill(writer.store)
    await writer.link.flush()
    await old.space('other').save('tags', 'elsewhere', { id: 'elsewhere' })
    await old.close()

    const hub = await today.startHub({ db })
    const { store, link } = today.open(today.socketTo(hub))
    await link.ready
    today.expectWhole(store)
    expect(store.getState()).toEqual(writer.store.getState())
    expect(link.serverId(today.Book, 1)).toEqual(writer.link.serverId(released.Book, 1))
    expect(await hub.space('other').all('tags')).toEqual([{ id: 'elsewhere' }])
  })

  it("open with models too, which then hold for the release's client", async () => {
    const db = await createDatabase()
    const old = await released.startHub({ db })
    const writer = released.open(released.socketTo(old))
    released.fill(writer.store)
    await writer.link.flush()
    await old.close()

    const { where, whereHas } = today.root
    const readRules = { books: () => [whereHas('tags', where('id', 'sf'))] }
    const whole = today.open(today.socketTo(await today.startHub({ db, models: today.models })))
    await whole.link.ready
    today.expectWhole(whole.store)

    const hub = await today.startHub({ db, models: today.models, readRules, serverOnly: { books: ['secret'] } })
    const { link, books, faults } = released.open(released.socketTo(hub))
    await link.ready
    expect(books.makeVisible('secret').get()).toMatchObject([{ id: 1, secret: '' }])
    books.save({ id: 2, title: 'Emma', tags: [{ id: 'sf' }] })
    books.update(1, { title: 'Dune II' })
    await link.flush()
    books.detach(1, 'tags')
    await link.flush()
    expect([books.all(), faults()]).toMatchObject([[{ id: 2 }], []])
    expect(await hub.space().get('books', 1)).toMatchObject({ title: 'Dune II', secret: 'spice' })
  })

  it("open with their log and clients, so that a link's storage catches up and applies each write once", async () => {
    const [db, storage] = [await createDatabase(), released.memoryStorage()]
    const old = await released.startHub({ db })
    const first = released.open(released.socketTo(old), storage)
    released.fill(first.store)
    await first.link.flush()
    await first.link.saved()
    first.link.close()

    // The hub applies one write, but the link never hears of it. Another stays unsent.
    const [socket, unheard] = [released.socketTo(old), new ReplaySubject()]
    const isHeard = (event) => !event.confirmed?.length || void unheard.next(event)
    const deaf = released.open({ ...socket, open: (session) => socket.open(session).pipe(filter(isHeard)) }, storage)
    await deaf.link.restored
    deaf.books.update(1, { title: 'Unconfirmed' })
    await firstValueFrom(unheard)
    deaf.books.save({ id: 2, title: 'Unsent' })
    await deaf.link.saved()
    deaf.link.close()
    await old.space().save('books', 1, { title: 'Newer' })
    await old.close()

    const hub = await today.startHub({ db })
    const offline = today.open({ space: 'default', open: () => NEVER, send() {} }, storage)
    await offline.link.ready
    expect([offline.books.find([1, 2]).map(({ title }) => title), record(offline.link.status$)[0].pending]).toEqual([
      ['Unconfirmed', 'Unsent'],
      2,
    ])
    offline.link.close()

    const { store, link, books, faults } = today.open(today.socketTo(hub), storage)
    const snapshots = record(link.progress$)
    await link.flush()
    expect(await hub.space().get('books', 2)).toMatchObject({ title: 'Unsent' })
    books.destroy(2)
    today.expectWhole(store, 'Newer')
    expect([snapshots, faults()]).toEqual([[], []])
  })
})

it("opens a REST link's storage, and repeats its unanswered request under the same idempotency key", async () => {
  const [storage, requests] = [released.memoryStorage(), []]
  const api = (app, answer) =>
    app.restTransport({
      baseUrl: '/api',
      async fetch(url, { method, headers, body }) {
        if (method === 'GET') return Response.json([])
        requests.push([method, url, headers['Idempotency-Key'], body])
        return answer()
      },
    })
  const asked = new ReplaySubject<void>()
  const neverAnswer = () => new Promise(() => asked.next())
  const first = released.open(api(released, neverAnswer), storage)
  await first.link.ready
  first.books.save({ id: 'draft', title: 'Dune' })
  await firstValueFrom(asked)
  first.link.close()

  const { link, books, faults } = today.open(
    api(today, () => Response.json({ id: 7 }, { status: 201 })),
    storage,
  )
  await link.flush()
  expect(requests).toEqual([['POST', '/api/books', expect.any(String), expect.stringContaining('Dune')], requests[0]])
  expect([books.all(), faults()]).toMatchObject([[{ id: 7, title: 'Dune' }], []])
})
