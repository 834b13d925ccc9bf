import { eventually, freePort, later, startHub } from '../hub/clients'
import { bundle, launch, servePage } from '../support/browser'
import { buildBoth } from './release'

// A browser's storages as the release left them, and a tab of the release that is still open beside one of today's.

jest.setTimeout(120_000)

const APP = `
  import * as core from 'rxjs-entity-store'
  import * as atoms from 'rxjs-entity-store/atoms'
  import * as persistence from 'rxjs-entity-store/persistence'
  import { sync, webSocketTransport } from 'rxjs-entity-store/sync'
  import { libraryOn } from ${JSON.stringify(require.resolve('./library'))}
  const library = libraryOn((entry) => (entry === '.' ? core : atoms))
  const [store, { models }, query] = [library.newStore(), library, new URLSearchParams(location.search)]
  const storage = persistence[query.get('storage')]('library', { user: 'ada' })
  const link = query.has('hub') && sync(store, webSocketTransport({ url: query.get('hub'), maxRetryMs: 200 }), { models, storage })
  const local = link || persistence.persist(store, storage, { models })
  const errors = []
  local.errors$.subscribe(({ message }) => errors.push(message))
  Object.assign(window, { library, store, link, errors, books: store.repo(library.Book) })
  window.restored = link ? link.restored : local.ready
  window.saved = () => (link ? link.saved() : local.flush())`

let browser, site, scripts
beforeAll(async () => {
  const { released, today } = buildBoth()
  scripts = { released: bundle(APP, [], released.folder), today: bundle(APP, [], today.folder) }
  ;[browser, site] = await Promise.all([launch(), servePage('')])
})
afterAll(() => (site.close(), browser.close()))

/** A browser profile. It gives a function that opens a tab of either build, on one origin. */
async function profile(query) {
  const context = await browser.newContext()
  later(() => context.close())
  return async (build) => {
    const page = await context.newPage()
    await page.route('**/app.js', (route) => route.fulfill({ contentType: 'text/javascript', body: scripts[build] }))
    await page.goto(`${site.url}?${new URLSearchParams(query)}`)
    await page.evaluate('restored')
    return page
  }
}

const expectWhole = (page, title = 'Dune') =>
  eventually(async () => {
    const { shown, expected } = await page.evaluate(`library.compare(store, '${title}')`)
    expect([shown, await page.evaluate('errors')]).toEqual([expected, []])
  })

describe.each(['indexedDbStorage', 'webStorage'])('%s', (storage) => {
  it('opens whole after the release has persisted to it, and the two tabs see each other', async () => {
    const open = await profile({ storage })
    const old = await open('released')
    await old.evaluate('library.fill(store), saved()')
    const page = await open('today')
    await expectWhole(page)
    await page.evaluate("books.update(1, { title: 'New tab' }), saved()")
    await expectWhole(old, 'New tab')
    await old.evaluate("books.update(1, { title: 'Old tab' }), saved()")
    await expectWhole(page, 'Old tab')
  })

  it.each([
    ['released', 'today'],
    ['today', 'released'],
  ])('serves a link whose leading tab is %s, and whose other is %s', async (first, second) => {
    const port = await freePort()
    const open = await profile({ storage, hub: `ws://127.0.0.1:${port}` })
    const leader = await open(first)
    await leader.evaluate('library.fill(store), saved()')
    const follower = await open(second)
    await expectWhole(follower)

    const titles = []
    const canWrite = ({ entity, key, after }) => entity !== 'books' || key !== '1' || titles.push(after.title) > 0
    const hub = await startHub({ port, canWrite })
    await leader.evaluate('link.flush()')
    await follower.evaluate("books.update(1, { title: 'Followed' }), link.flush()")
    await expectWhole(leader, 'Followed')
    await leader.evaluate('saved()')
    await leader.close()
    await follower.evaluate("books.update(1, { title: 'Took over' }), link.flush()")
    expect(await hub.space().get('books', 1)).toMatchObject({ title: 'Took over' })
    expect(titles).toEqual(['Dune', 'Followed', 'Took over'])
  })
})
