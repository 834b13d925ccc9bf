// @vitest-environment jsdom
import '@angular/compiler'
import * as ng from '@angular/core'
import { TestBed } from '@angular/core/testing'
import { BrowserTestingModule, platformBrowserTesting } from '@angular/platform-browser/testing'
import { provideRouter, RedirectCommand, Router } from '@angular/router'
import { injectLink, injectRepo, provideEntityStore, provideSync, resolveQuery } from 'rxjs-entity-store/angular'
import { onDemand } from 'rxjs-entity-store/sync'
import { afterEach, expect, it, vi } from 'vitest'
import { Book, bookApi, Shelf, until } from './book-api'

vi.setConfig({ testTimeout: 20_000 })
TestBed.initTestEnvironment(BrowserTestingModule, platformBrowserTesting())
afterEach(() => void TestBed.resetTestingModule())

const bookOf = (route) => injectRepo(Book).with('shelf').find$(route.paramMap.get('id'))
const notFound = () => new RedirectCommand(ng.inject(Router).parseUrl('/missing'))

function appOn(api, options = {}) {
  TestBed.configureTestingModule({
    providers: [
      ng.provideZonelessChangeDetection(),
      provideEntityStore(),
      provideSync({ transport: api.transport(), models: [onDemand(Book), onDemand(Shelf)], ...options }),
      provideRouter([
        { path: 'books/:id', resolve: { book: resolveQuery(bookOf, { notFound }) }, children: [] },
        { path: 'maybe/:id', resolve: { book: resolveQuery(bookOf) }, children: [] },
        { path: 'missing', children: [] },
      ]),
    ],
  })
  const router = TestBed.inject(Router)
  const open = async (url) => (await router.navigateByUrl(url), router.routerState.snapshot.root.firstChild.data.book)
  return { router, open, link: TestBed.runInInjectionContext(injectLink) }
}

it('opens a route once the record and its relations are in the store', async () => {
  const api = bookApi()
  const { open, router } = appOn(api)
  const release = api.hold()
  const opening = open('/books/3')
  await until(() => expect(api.requests).toEqual(['GET /api/books/3']))
  expect(router.url).toBe('/')
  release()
  expect(await opening).toMatchObject({ id: 3, shelf: { name: 'Shelf 2' } })
})

it('leaves the answer for the page, which asks nothing more', async () => {
  const api = bookApi()
  const { open, link } = appOn(api)
  await open('/books/3')
  const asked = [...api.requests]
  await link.fetch(TestBed.runInInjectionContext(() => injectRepo(Book).with('shelf').find$('3')))
  expect(api.requests).toEqual(asked)
})

it('gives null for a record that the server lacks, or what notFound returns', async () => {
  const { open, router } = appOn(bookApi())
  expect(await open('/maybe/777')).toBe(null)
  await open('/books/777')
  expect(router.url).toBe('/missing')
})

it.each([401, 403, 0])('fails the navigation on the status %i, and never takes that for not found', async (status) => {
  const api = bookApi()
  api.fault = () => status
  const { open, router } = appOn(api)
  await expect(open('/books/3')).rejects.toMatchObject({ name: 'SyncError' })
  expect(router.url).toBe('/')
})

it('opens a route that was seen before while the server is away', async () => {
  const api = bookApi()
  const { open } = appOn(api)
  await open('/books/3')
  api.fault = () => 0
  await expect(open('/books/4')).rejects.toThrow('cannot be reached')
  expect(await open('/maybe/3')).toMatchObject({ id: 3 })
})

it('waits for a paused link to be resumed', async () => {
  const { open, link, router } = appOn(bookApi(), { paused: true })
  router.events.subscribe((event) => event.constructor.name === 'ResolveStart' && queueMicrotask(() => link.resume()))
  expect(await open('/books/3')).toMatchObject({ id: 3 })
})

it('waits for the list of a whole model', async () => {
  expect(await appOn(bookApi(), { models: [Book, Shelf] }).open('/books/3')).toMatchObject({ shelf: { id: 2 } })
})

it('fails the navigation if the link is closed', async () => {
  const api = bookApi()
  const { open, link } = appOn(api)
  api.hold()
  const opening = open('/books/3')
  await until(() => expect(api.requests).toHaveLength(1))
  link.close()
  await expect(opening).rejects.toMatchObject({ code: 'LINK_CLOSED' })
})
