import '@angular/compiler'
import * as ng from '@angular/core'
import { BehaviorSubject, map } from 'rxjs'
import { createStore } from 'rxjs-entity-store'
import {
  injectLink,
  injectRepo,
  injectResource,
  injectStore,
  provideEntityStore,
  provideSync,
} from 'rxjs-entity-store/angular'
import { memoryHub, onDemand, sync } from 'rxjs-entity-store/sync'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { injectorWith } from './apps'
import { Book, bookApi, booksUpTo, idsOf, Shelf, until } from './book-api'

vi.setConfig({ testTimeout: 20_000 })

function appWith(config?) {
  const injector = injectorWith(provideEntityStore(), config ? provideSync(config) : [])
  onTestFinished(() => void (injector.destroyed || injector.destroy()))
  return ng.runInInjectionContext(injector, () => ({
    injector,
    store: injectStore(),
    books: injectRepo(Book),
    link: config && injectLink(),
    resource: (query) => injectResource(query, { injector }),
  }))
}

const overRest = (api, options = {}) => appWith({ transport: api.transport(), models: [onDemand(Book)], ...options })
const stateOf = (resource) => [resource.status(), idsOf(resource.value())]
const reaches = (resource, status) => until(() => expect(resource.status()).toBe(status))

function pageOf({ books, resource }) {
  const index = ng.signal(0)
  const page = resource(() =>
    books
      .orderBy('pages')
      .offset(index() * 20)
      .limit(2),
  )
  return { index, page }
}

describe('of a local model', () => {
  it('is resolved at once, and follows the store and its signals', () => {
    const app = appWith()
    app.books.save(booksUpTo(30))
    const { index, page } = pageOf(app)
    expect([...stateOf(page), page.isLoading(), page.hasValue(), page.error()]).toEqual([
      'resolved',
      [1, 2],
      false,
      true,
      undefined,
    ])
    app.books.destroy(1)
    expect(page.snapshot()).toEqual({ status: 'resolved', value: app.books.find([2, 3]) })
    index.set(1)
    expect([page.reload(), ...stateOf(page)]).toEqual([true, 'resolved', [22, 23]])
  })

  it('is idle while its function returns undefined', () => {
    const { books, resource } = appWith()
    const key = ng.signal(undefined)
    const book = resource(() => key() && books.find$(key()))
    books.save({ id: 1 })
    expect([book.status(), book.value(), book.hasValue(), book.reload()]).toEqual(['idle', undefined, false, false])
    key.set(1)
    expect([book.status(), book.value().id]).toEqual(['resolved', 1])
  })

  it.each([
    ['a misspelt relation', (books) => books.with('shelve'), /shelve/],
    ['a list that has been read', (books) => books.all(), /is no query/],
    ['a mapped stream', (books) => books.get$().pipe(map(idsOf)), /only one query of a store/],
    ['row changes', (books) => books.changes$(), /only one query of a store/],
  ])('reports %s as its error, and recovers with the next query', (_, wrong, message) => {
    const { books, resource } = appWith()
    const isWrong = ng.signal(true)
    const list = resource(() => (isWrong() ? wrong(books) : books.query()))
    expect([list.status(), list.error().message]).toEqual(['error', expect.stringMatching(message)])
    expect(list.value).toThrow(message)
    isWrong.set(false)
    expect([...stateOf(list), list.error()]).toEqual(['resolved', [], undefined])
  })

  it('names the cure for a query that is no function', () => {
    const { books, resource } = appWith()
    expect(() => resource(books.query())).toThrow('Write injectResource(() => query).')
  })

  it('ends with its injector', () => {
    const { books, resource, injector } = appWith()
    const looked = vi.fn(() => true)
    const [read, unread] = [1, 2].map(() => resource(() => books.where(looked)))
    read.value()
    injector.destroy()
    unread.value()
    books.save({ id: 1 })
    expect(looked).not.toHaveBeenCalled()
  })
})

describe('of an on-demand model over REST', () => {
  it('keeps the last page, live, while the next ones load', async () => {
    const api = bookApi()
    const app = overRest(api)
    const { index, page } = pageOf(app)
    expect([...stateOf(page), page.hasValue(), page.reload()]).toEqual(['loading', [], false, false])
    await reaches(page, 'resolved')

    const release = api.hold()
    index.set(1)
    expect([...stateOf(page), page.hasValue()]).toEqual(['loading', [1, 2], true])
    index.set(2)
    expect(stateOf(page)).toEqual(['loading', [1, 2]])
    app.books.update(1, { title: 'Renamed' })
    expect(page.value()[0].title).toBe('Renamed')
    release()
    await until(() => expect(stateOf(page)).toEqual(['resolved', [41, 42]]))
  })

  it('keeps the last result when an Observable in the query changes', async () => {
    const { books, resource } = overRest(bookApi())
    const shelf$ = new BehaviorSubject(1)
    const total = resource(() => books.where('shelfId', shelf$).count$())
    await reaches(total, 'resolved')
    shelf$.next(2)
    expect([total.status(), total.value()]).toEqual(['loading', 67])
    await until(() => expect([total.status(), total.value()]).toEqual(['resolved', 33]))
  })

  it('never shows one record in place of another, and tells a missing one from one that loads', async () => {
    const { books, resource } = overRest(bookApi())
    const key = ng.signal(1)
    const book = resource(() => books.find$(key()))
    await until(() => expect(book.value()?.id).toBe(1))
    key.set(777)
    expect([book.status(), book.value()]).toEqual(['loading', null])
    await until(() => expect([book.status(), book.value()]).toEqual(['resolved', null]))
  })

  it('shows nothing of the last user after a reset, even in place of a page that is loading', async () => {
    const api = bookApi()
    const app = overRest(api)
    const { index, page } = pageOf(app)
    await reaches(page, 'resolved')
    api.hold()
    index.set(1)
    expect(stateOf(page)).toEqual(['loading', [1, 2]])
    app.link.pause()
    await app.link.reset()
    expect([...stateOf(page), page.hasValue()]).toEqual(['loading', [], false])
  })

  it('stays resolved while a write renews it, so that no spinner replaces the list', async () => {
    const api = bookApi()
    const app = overRest(api)
    const { page } = pageOf(app)
    await reaches(page, 'resolved')
    api.fault = (method) => void (method === 'DELETE' && api.hold())
    await app.link.write(() => app.books.destroy(1))
    expect(stateOf(page)).toEqual(['resolved', [2, 3]])
  })

  it('is reloading when it comes back to a page that a write has outdated', async () => {
    const app = overRest(bookApi())
    const { index, page } = pageOf(app)
    for (const each of [1, 0]) {
      index.set(each)
      await reaches(page, 'resolved')
    }
    await app.link.write(() => app.books.save({ pages: 1 }))
    index.set(1)
    expect(stateOf(page)).toEqual(['reloading', [21]])
    await until(() => expect(stateOf(page)).toEqual(['resolved', [20, 21]]))
  })

  it('reloads with one request', async () => {
    const api = bookApi()
    const { page } = pageOf(overRest(api))
    await reaches(page, 'resolved')
    api.tables.books.shift()
    api.requests.length = 0
    expect([page.reload(), page.reload(), page.isLoading(), ...stateOf(page)]).toEqual([
      true,
      false,
      true,
      'reloading',
      [1, 2],
    ])
    await until(() => expect(stateOf(page)).toEqual(['resolved', [2, 3]]))
    expect(api.requests).toHaveLength(1)
  })

  it('reloads the whole models that it joins too', async () => {
    const api = bookApi()
    const { books, resource } = overRest(api, { models: [onDemand(Book), Shelf] })
    const first = resource(() => books.with('shelf').orderBy('pages').first$())
    await reaches(first, 'resolved')
    api.tables.shelves[0].name = 'Fiction'
    api.tables.books[0].title = 'Emma'
    first.reload()
    await reaches(first, 'resolved')
    expect(first.value()).toMatchObject({ title: 'Emma', shelf: { name: 'Fiction' } })
  })

  it.each([401, 403, 0])('shows the status %i as an error, until a reload succeeds', async (status) => {
    const api = bookApi()
    api.fault = () => status
    const { page } = pageOf(overRest(api))
    await reaches(page, 'error')
    expect([page.error(), page.value(), page.hasValue()]).toEqual([expect.any(Error), [], false])
    api.fault = () => undefined
    expect(page.reload()).toBe(true)
    await until(() => expect([...stateOf(page), page.error()]).toEqual(['resolved', [1, 2], undefined]))
  })

  it('shows a cached page, and no error, while the server is away', async () => {
    const api = bookApi()
    const { index, page } = pageOf(overRest(api))
    await reaches(page, 'resolved')
    api.fault = () => 0
    index.set(1)
    await reaches(page, 'error')
    expect(page.error().message).toBe('The server cannot be reached.')
    index.set(0)
    expect(stateOf(page)).toEqual(['resolved', [1, 2]])
  })

  it('makes no request while the link is paused, and a reload does not resume it', async () => {
    const api = bookApi()
    const app = overRest(api, { paused: true })
    const { page } = pageOf(app)
    expect([page.status(), api.requests]).toEqual(['loading', []])
    app.link.resume()
    await reaches(page, 'resolved')
    app.link.pause()
    page.reload()
    expect([page.status(), api.requests.length]).toEqual(['resolved', 1])
  })
})

describe('of a whole model over REST', () => {
  const whole = (api) => overRest(api, { models: [Book, Shelf] })

  it('is an error, and no empty list, if its list fails while another loads', async () => {
    const api = bookApi(0)
    api.fault = (_, path) => (path.endsWith('books') ? 403 : undefined)
    const app = whole(api)
    const { page } = pageOf(app)
    await app.link.ready
    expect([page.status(), page.error().status]).toEqual(['error', 403])
    await expect(app.link.fetch(app.books.get$())).rejects.toMatchObject({ status: 403 })
    api.fault = () => undefined
    page.reload()
    await until(() => expect(stateOf(page)).toEqual(['resolved', []]))
  })

  it('keeps its rows beside the error of a reload', async () => {
    const api = bookApi()
    const { page } = pageOf(whole(api))
    await reaches(page, 'resolved')
    api.fault = () => 403
    page.reload()
    await until(() => expect(stateOf(page)).toEqual(['error', [1, 2]]))
    api.fault = () => undefined
    api.tables.books.shift()
    page.reload()
    await until(() => expect(stateOf(page)).toEqual(['resolved', [2, 3]]))
  })
})

describe('on a hub', () => {
  async function hubWith(options) {
    const hub = memoryHub({ models: [Book, Shelf], ...options })
    const author = createStore()
    const link = sync(author, hub.connect(), { models: [Book, Shelf] })
    await link.write(() => author.repo(Book).save(booksUpTo(50)))
    onTestFinished(() => link.close())
    return { author, link, app: appWith({ transport: hub.connect(), models: [onDemand(Book)] }) }
  }

  it("follows other people's writes", async () => {
    const { author, link, app } = await hubWith({})
    const { page } = pageOf(app)
    await reaches(page, 'resolved')
    await link.write(() => author.repo(Book).update(9, { pages: 1 }))
    await until(() => expect(stateOf(page)).toEqual(['resolved', [9, 1]]))
  })

  it('asks a refused query again at a reload', async () => {
    const { author, link, app } = await hubWith({ limits: { maxQueryKeys: 30 } })
    const all = app.resource(() => app.books.orderBy('pages'))
    await until(() => expect(all.error()?.code).toBe('QUERY_LIMIT'))
    await link.write(() => author.repo(Book).where('pages', '>', 20).delete())
    all.reload()
    await until(() => expect(stateOf(all)).toEqual(['resolved', [1, 2]]))
  })
})
