// @vitest-environment jsdom
import '@angular/compiler'
import { provideHttpClient, withInterceptors, HttpBackend, FetchBackend } from '@angular/common/http'
import * as ng from '@angular/core'
import { TestBed } from '@angular/core/testing'
import { BrowserTestingModule, platformBrowserTesting } from '@angular/platform-browser/testing'
import { provideRouter, Router, RouterOutlet } from '@angular/router'
import { Model } from 'rxjs-entity-store'
import {
  injectLink,
  injectRepo,
  injectResource,
  injectStore,
  injectTableSource,
  provideEntityStore,
  provideModels,
  provideSync,
  resolveQuery,
} from 'rxjs-entity-store/angular'
import { createHub } from 'rxjs-entity-store/hub'
import { onDemand, restTransport, webSocketTransport } from 'rxjs-entity-store/sync'
import { afterEach, expect, it, onTestFinished, vi } from 'vitest'
import { WebSocket } from 'ws'
import { Bill, Item, names, Note, officeApi, Tag, top, until } from './office-api'

vi.setConfig({ testTimeout: 20_000 })
TestBed.initTestEnvironment(BrowserTestingModule, platformBrowserTesting())
afterEach(() => void TestBed.resetTestingModule())

class Auth {
  link = injectLink()
  user = ng.signal(null)
  async logIn(user) {
    await this.logOut()
    this.user.set(user)
    this.link.resume()
  }
  async logOut() {
    this.link.pause()
    this.user.set(null)
    await this.link.reset()
  }
}

const withUser = (request, next) => next(request.clone({ setHeaders: { Authorization: `${ng.inject(Auth).user()}` } }))

class Bills {
  repos = { tags: injectRepo(Tag), bills: injectRepo(Bill), items: injectRepo(Item) }
  tags = injectResource(() => this.repos.tags.query())
  bills = injectResource(() => this.repos.bills.query())
  items = injectResource(() => top(this.repos.items))
  table = injectTableSource(() => this.repos.items.orderBy('rank'))
  text = () => [this.tags.value(), this.bills.value(), this.items.value(), this.table.rows()].map(names).join(' ')
}
ng.Component({ template: '{{ text() }}' })(Bills)
const Shell = ng.Component({ template: '<router-outlet />', imports: [RouterOutlet] })(class {})

const pageOf = (user) => '_9,_2,_5 _9,_2,_5 _9,_2 _9,_2,_5'.replaceAll('_', user)

function appOn(transport, options = {}) {
  const resolve = { items: resolveQuery(() => top(injectRepo(Item))) }
  const lazy = [{ path: '', providers: [provideModels([Bill, onDemand(Item)])], component: Bills, resolve }]
  TestBed.configureTestingModule({
    providers: [
      ng.provideZonelessChangeDetection(),
      Auth,
      provideHttpClient(withInterceptors([withUser])),
      FetchBackend,
      { provide: HttpBackend, useExisting: FetchBackend },
      provideEntityStore(),
      provideSync(() => ({
        transport: transport(),
        models: [Tag, Note],
        paused: true,
        stableTimeoutMs: 600_000,
        ...options,
      })),
      provideRouter([
        { path: 'bills', loadChildren: async () => lazy },
        { path: '', children: [] },
      ]),
    ],
  })
  const fixture = TestBed.createComponent(Shell)
  const [auth, store] = [TestBed.inject(Auth), TestBed.runInInjectionContext(injectStore)]
  const text = () => fixture.nativeElement.textContent.trim()
  const stableText = async () => (await fixture.whenStable(), text())
  return { auth, store, text, stableText, link: auth.link, go: (url) => TestBed.inject(Router).navigateByUrl(url) }
}

const usersOf = (requests) => [...new Set(requests.map((each) => each.split(' ')[0]))]

it('asks nothing before a login, and nothing of a lazy route before its visit', async () => {
  const api = await officeApi()
  const { auth, go, stableText } = appOn(api.transport)
  await stableText()
  expect(api.requests).toEqual([])
  await auth.logIn('ada')
  await stableText()
  expect(api.requests).toEqual(['ada GET /api/tags'])
  await go('/bills')
  expect(await stableText()).toBe(pageOf('ada'))
})

it('lets routes add all the models, also before the login', async () => {
  const api = await officeApi()
  const { auth, go, stableText, link } = appOn(api.transport, { models: [] })
  const going = go('/bills')
  await until(() => link.pending$(Bill, 1))
  await auth.logIn('ada')
  await going
  expect([await stableText(), usersOf(api.requests)]).toEqual(['ada9,ada2,ada5 ada9,ada2 ada9,ada2,ada5', ['ada']])
})

it('leaves nothing of one user for the next, with a page still open', async () => {
  const api = await officeApi()
  const { auth, go, stableText, store, link } = appOn(api.transport)
  await auth.logIn('ada')
  await go('/bills')
  link.load(Note, { page: 1 })
  await link.fetch(store.repo(Item).orderBy('rank').limit(1).get$())
  await stableText()
  store.repo(Bill).update(9, { name: 'ada, unsent' })
  api.requests.length = 0

  await auth.logOut()
  expect([await stableText(), JSON.stringify(store.getState()).includes('ada'), api.requests]).toEqual(['', false, []])

  await auth.logIn('eve')
  link.load(Note, { page: 1 })
  expect([await stableText(), names(store.repo(Note).all())]).toEqual([pageOf('eve'), 'eve9,eve2,eve5'])
  expect(api.requests.filter((each) => !each.startsWith('eve GET'))).toEqual([])
})

it('keeps no nested record of a model that the link does not sync yet', async () => {
  class Order extends Model {
    static entity = 'orders'
    static fields() {
      return { id: this.attr(null), billId: this.attr(null), bill: this.belongsTo(Bill, 'billId') }
    }
  }
  const fetch = async () => Response.json([{ id: 1, billId: 9, bill: { id: 9, name: 'ada9' } }])
  const { auth, stableText, store } = appOn(() => restTransport({ baseUrl: '/api', fetch }), { models: [Order] })
  await auth.logIn('ada')
  await stableText()
  expect(store.repo(Order).count()).toBe(1)
  await auth.logOut()
  expect(JSON.stringify(store.getState())).not.toMatch('ada')
})

it('ends the requests and the wait of a user who logs out', async () => {
  const api = await officeApi()
  const { auth, go, stableText } = appOn(api.transport)
  api.fault = (_, user) => (user === 'ada' ? 0 : undefined)
  await auth.logIn('ada')
  const going = go('/bills')
  await until(() => expect(api.requests).toHaveLength(3))
  await auth.logIn('eve')
  await going
  expect(await stableText()).toBe(pageOf('eve'))
})

it("does not send a write with the next user's token when its headers come late", async () => {
  const api = await officeApi()
  let release
  const headers = ({ op }) => (op === 'delete' ? new Promise((resolve) => (release = resolve)) : {})
  const { auth, stableText, store } = appOn(() => api.transport({ headers }))
  await auth.logIn('ada')
  await stableText()
  store.repo(Tag).destroy(9)
  await until(() => expect(release).toBeDefined())
  await auth.logIn('eve')
  release({})
  await stableText()
  expect(api.requests).toEqual(['ada GET /api/tags', 'eve GET /api/tags'])
})

it.each([
  [
    'the same user, who keeps the unsent write',
    (auth) => (auth.user.set('ada2'), auth.link.resume()),
    ['ada2 DELETE /api/tags/9'],
  ],
  ['another user, for whom it is not sent', (auth) => auth.logIn('eve'), ['eve GET /api/tags']],
])('is blocked by a 401, and goes on for %s', async (_, logIn, requests) => {
  const api = await officeApi()
  const { auth, stableText, store, link } = appOn(api.transport)
  let status
  link.status$.subscribe((each) => (status = each))
  await auth.logIn('ada')
  await stableText()
  api.fault = (_, user) => (user === 'ada' ? 401 : undefined)
  store.repo(Tag).destroy(9)
  await stableText()
  expect(status).toMatchObject({ state: 'blocked', pending: 1 })
  api.requests.length = 0
  await logIn(auth)
  await stableText()
  expect([status, api.requests]).toEqual([{ state: 'online', pending: 0 }, requests])
})

it("lets the link's configuration inject the service that injects the link", async () => {
  const tokens = []
  const authenticate = (token) => (tokens.push(token), { identity: token, spaces: '*' as const })
  const hub = await createHub({ db: ':memory:', authenticate })
  onTestFinished(() => hub.close())
  const transport = () => webSocketTransport({ url: hub.url, WebSocket, token: ng.inject(Auth).user })
  const { auth, stableText, link } = appOn(transport)
  await auth.logIn('ada')
  await link.ready
  await auth.logIn('eve')
  await stableText()
  expect(tokens).toEqual(['ada', 'eve'])
})

it('says what to do if that service uses the link before it is open', () => {
  expect(() => appOn(() => ng.inject(Auth).link.resume())).toThrow('provideAppInitializer')
})

it('refuses models that are no list', () => {
  expect(() => provideModels(Bill as never)).toThrow('no list of models')
})
