// @vitest-environment jsdom
import 'zone.js'
import '@angular/compiler'
import { HttpClient, provideHttpClient, withInterceptors } from '@angular/common/http'
import { HttpTestingController, provideHttpClientTesting } from '@angular/common/http/testing'
import * as ng from '@angular/core'
import { TestBed } from '@angular/core/testing'
import { BrowserTestingModule, platformBrowserTesting } from '@angular/platform-browser/testing'
import fc from 'fast-check'
import { NEVER, of } from 'rxjs'
import {
  httpTransport,
  injectLink,
  injectRepo,
  injectResource,
  provideEntityStore,
  provideSync,
  requestsSent,
} from 'rxjs-entity-store/angular'
import { createHub } from 'rxjs-entity-store/hub'
import { memoryHub, onDemand, webSocketTransport } from 'rxjs-entity-store/sync'
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest'
import { WebSocket } from 'ws'
import { names, Note, Tag, Task, until } from './office-api'

vi.setConfig({ testTimeout: 20_000 })
TestBed.initTestEnvironment(BrowserTestingModule, platformBrowserTesting())
afterEach(() => void TestBed.resetTestingModule())

/** No spec is let off by the timeout, and no retry comes by itself. */
const NEVER_MS = 600_000

const overHttp = (options = {}) =>
  httpTransport(ng.inject(HttpClient), {
    baseUrl: '/api',
    retryMs: NEVER_MS,
    maxRetryMs: NEVER_MS,
    probe: false,
    query: ({ limit, order }) => ({ limit, sort: order[0]?.field }),
    resources: { notes: { autoload: false } },
    ...options,
  })

function setUp(changeDetection, { transport = overHttp, interceptors = [], ...options } = {}) {
  class Tasks {
    repo = injectRepo(Task)
    size = ng.signal(2)
    tasks = injectResource(() => this.repo.orderBy('rank').limit(this.size()))
    text = () => `${this.tasks.status()}: ${names(this.tasks.value())}`
  }
  TestBed.configureTestingModule({
    providers: [
      changeDetection(),
      provideHttpClient(withInterceptors(interceptors)),
      provideHttpClientTesting(),
      provideEntityStore(),
      provideSync(() => ({ transport: transport(), models: [Task, Note], stableTimeoutMs: NEVER_MS, ...options })),
    ],
  })
  const fixture = TestBed.createComponent(ng.Component({ template: '{{ text() }}' })(Tasks))
  fixture.autoDetectChanges()
  const [http, link] = [TestBed.inject(HttpTestingController), TestBed.runInInjectionContext(injectLink)]
  return {
    http,
    link,
    fixture,
    tasks: fixture.componentInstance.repo,
    request: async (match) => (await requestsSent(TestBed), http.expectOne(match)),
    stableText: async () => (await fixture.whenStable(), fixture.nativeElement.textContent),
  }
}

const milk = { id: 1, name: 'Milk', rank: 1 }

describe.each([
  ['zoneless', ng.provideZonelessChangeDetection],
  ['with zone.js', ng.provideZoneChangeDetection],
])('%s', (_, changeDetection) => {
  async function loaded(options = {}) {
    const app = setUp(changeDetection, options)
    ;(await app.request('/api/tasks')).flush([milk])
    await app.fixture.whenStable()
    return app
  }

  it('is stable once the first list is shown', async () => {
    const { request, stableText, fixture, http } = setUp(changeDetection)
    const list = await request('/api/tasks')
    expect(fixture.isStable()).toBe(false)
    list.flush([milk])
    expect(await stableText()).toBe('resolved: Milk')
    http.verify()
  })

  it('finds the request of an on-demand query, and of the next one, by its params', async () => {
    const { request, stableText, fixture, http } = setUp(changeDetection, { models: [onDemand(Task)] })
    const first = await request(({ url }) => url === '/api/tasks')
    const size = Number(first.request.params.get('limit'))
    expect([size >= 2, first.request.urlWithParams]).toEqual([true, `/api/tasks?limit=${size}&sort=rank`])
    first.flush([milk], { headers: { 'X-Total-Count': '1' } })
    expect(await stableText()).toBe('resolved: Milk')

    fixture.componentInstance.size.set(500)
    const second = await request(({ params }) => Number(params.get('limit')) >= 500)
    second.flush([milk, { id: 2, name: 'Eggs', rank: 2 }], { headers: { 'X-Total-Count': '2' } })
    expect(await stableText()).toBe('resolved: Milk,Eggs')
    http.verify()
  })

  it('waits for a write from its batch to its answer', async () => {
    const { request, stableText, fixture, tasks, link, http } = await loaded({ batchMs: NEVER_MS })
    let pending
    link.status$.subscribe((status) => (pending = status.pending))
    tasks.update(1, { name: 'Oat milk' })
    const patch = await request({ method: 'PATCH', url: '/api/tasks/1' })
    expect([patch.request.body, fixture.isStable()]).toEqual([{ name: 'Oat milk' }, false])
    patch.flush(null, { status: 204, statusText: 'No Content' })
    expect([await stableText(), pending]).toEqual(['resolved: Oat milk', 0])
    http.verify()
  })

  it('shows the rollback of a refused write', async () => {
    const { request, stableText, tasks } = await loaded()
    tasks.destroy(1)
    ;(await request({ method: 'DELETE' })).flush({ message: 'No.' }, { status: 403, statusText: 'Forbidden' })
    expect(await stableText()).toBe('resolved: Milk')
  })

  const faults = [
    ['the network fails', (request) => request.error(new ProgressEvent('error'))],
    ...[401, 403, 500, 503].map((status) => [
      `the API answers ${status}`,
      (request) => request.flush('', { status, statusText: 'No' }),
    ]),
  ] as const

  it.each(faults)('waits for no retry of a list, a load or a write when %s', async (_, fail) => {
    const first = setUp(changeDetection)
    fail(await first.request('/api/tasks'))
    expect(await first.stableText()).toBe('error: ')

    for (const act of [({ link }) => link.load(Note, { page: 1 }), ({ tasks }) => tasks.destroy(1)]) {
      TestBed.resetTestingModule()
      const app = await loaded()
      act(app)
      fail(await app.request(() => true))
      expect(await app.stableText()).toMatch('resolved')
      app.http.verify()
    }
  })

  it.each([
    ['a refused list', Task, 403, 1],
    ['a failed query', onDemand(Task), 500, 3],
  ])('does not wait when %s is tried again later', async (_, model, status, attempts) => {
    const transport = () => overHttp({ retryMs: 1, maxRetryMs: 1 })
    const { http, stableText } = setUp(changeDetection, { transport, models: [model] })
    const next = () => until(() => http.expectOne(() => true))
    for (let at = 0; at < attempts; at++) (await next()).flush('', { status, statusText: 'No' })
    await next()
    expect(await stableText()).toBe('error: ')
  })

  it('waits for a load while a write is being retried', async () => {
    const { request, fixture, tasks, link } = await loaded()
    tasks.destroy(1)
    ;(await request({ method: 'DELETE' })).flush('', { status: 503, statusText: 'Busy' })
    await fixture.whenStable()
    let state
    link.load(Note, { page: 1 }).subscribe((each) => (state = each))
    const load = await request('/api/notes?page=1')
    expect(fixture.isStable()).toBe(false)
    load.flush([milk])
    await fixture.whenStable()
    expect(state).toMatchObject({ status: 'loaded', keys: [1] })
  })

  it('is stable while paused, and waits again once resumed', async () => {
    const { request, stableText, tasks, link, http, fixture } = setUp(changeDetection, { paused: true })
    tasks.save({ id: 7, name: 'Tea' })
    link.load(Note, { page: 1 })
    expect(await stableText()).toMatch('loading')
    http.verify()
    link.resume()
    await request('/api/tasks')
    expect(fixture.isStable()).toBe(false)
  })

  it('gives up on a slow server after stableTimeoutMs', async () => {
    const transport = () => ({ open: () => NEVER, send: () => undefined })
    expect(await setUp(changeDetection, { transport, stableTimeoutMs: 5 }).stableText()).toBe('loading: ')
  })

  const hubs = {
    memoryHub: async (models) => {
      const hub = memoryHub({ models, latencyMs: 15 })
      return () => hub.connect()
    },
    WebSocket: async (models) => {
      const hub = await createHub({ db: ':memory:', models })
      onTestFinished(() => hub.close())
      return () => webSocketTransport({ url: hub.url, WebSocket })
    },
  }

  describe.each(Object.entries(hubs))('over %s', (_, start) => {
    it.each([
      ['whole', Task],
      ['on-demand', onDemand(Task)],
    ])('waits for a %s model and for a write', async (_, model) => {
      const { stableText, tasks, link } = setUp(changeDetection, { transport: await start([Task]), models: [model] })
      let status
      link.status$.subscribe((each) => (status = each))
      expect(await stableText()).toBe('resolved: ')
      tasks.save(milk)
      expect([await stableText(), status]).toEqual(['resolved: Milk', { state: 'online', pending: 0 }])
    })

    it('starts with no models, and waits for one that is added', async () => {
      const { stableText, link } = setUp(changeDetection, { transport: await start([Task, Tag]), models: [] })
      await stableText()
      let isReady = false
      link.add([Tag, onDemand(Task)])
      void link.ready.then(() => (isReady = true))
      expect([await stableText(), isReady]).toEqual(['resolved: ', true])
    })
  })

  it('is stable with a pending write while the hub is away', async () => {
    const hub = await createHub({ db: ':memory:' })
    const { url } = hub
    await hub.close()
    const { stableText, tasks } = setUp(changeDetection, { transport: () => webSocketTransport({ url, WebSocket }) })
    tasks.save(milk)
    expect(await stableText()).toMatch('error')
  })
})

describe('the URL of a request', () => {
  const zoneless = ng.provideZonelessChangeDetection

  it('is spelt as restTransport spells it, and its params have the values', async () => {
    const { link, request } = setUp(zoneless, { models: [Note], cacheMs: 0 })
    const text = fc.string({ unit: fc.constantFrom(...'a1 +%&=[]$,:/?#~!é'), maxLength: 4 })
    const values = fc.array(text, { minLength: 1, maxLength: 3 })
    const params = fc.dictionary(text.filter(Boolean), values, { minKeys: 1, maxKeys: 3, noNullPrototype: true })
    const property = fc.asyncProperty(params, async (given) => {
      link.load(Note, given)
      const sent = await request(() => true)
      const { url, urlWithParams, params } = sent.request
      const pairs = Object.entries(given).flatMap(([name, all]) => all.map((value) => [name, value]))
      expect([url, urlWithParams]).toEqual(['/api/notes', `/api/notes?${new URLSearchParams(pairs)}`])
      expect(Object.fromEntries(params.keys().map((name) => [name, params.getAll(name)]))).toEqual(given)
      sent.flush([])
    })
    await fc.assert(property, { seed: 18, numRuns: 60 })
  })

  it.each(['cursor=a%2fb==&x=%7E', 'a=1&b=2&a=3', 'flag&page=2', 'q=a+b&r=a%20b', 'bad=%E0%'])(
    'follows the link ?%s as it is',
    async (query) => {
      const { request } = setUp(zoneless)
      ;(await request('/api/tasks')).flush([milk], { headers: { Link: `</api/tasks?${query}>; rel="next"` } })
      expect((await request(() => true)).request.urlWithParams).toBe(`/api/tasks?${query}`)
    },
  )

  it('takes the params that an interceptor adds, as Angular spells them', async () => {
    const interceptors = [(request, next) => next(request.clone({ setParams: { key: 'a b:c' } }))]
    const { link, request } = setUp(zoneless, { models: [Note], interceptors })
    link.load(Note, { q: 'x y' })
    expect((await request(() => true)).request.urlWithParams).toBe('/api/notes?q=x+y&key=a%20b:c')
  })

  it('has params for a subclass of HttpClient, and stays whole for another client', async () => {
    const urls = []
    class Own extends HttpClient {
      constructor() {
        super(ng.inject(HttpClient)['handler'])
      }
    }
    const own = setUp(zoneless, {
      models: [Note],
      transport: () => httpTransport(new Own(), { baseUrl: '/api', autoload: false }),
    })
    own.link.load(Note, { page: 1 })
    urls.push((await own.request(() => true)).request.url)

    TestBed.resetTestingModule()
    const other = { request: (_, url) => (urls.push(url), of({ status: 200, headers: new Headers(), body: '[]' })) }
    const plain = setUp(zoneless, {
      models: [Note],
      transport: () => httpTransport(other, { baseUrl: '/api', autoload: false }),
    })
    plain.link.load(Note, { page: 1 })
    await plain.fixture.whenStable()
    expect(urls).toEqual(['/api/notes', '/api/notes?page=1'])
  })
})

it.each([
  [{ models: Task }, 'no list of models'],
  [{ serverTimeoutMs: -1 }, 'no serverTimeoutMs'],
  [{ stableTimeoutMs: '3s' }, 'no stableTimeoutMs'],
])('refuses the options %o', (options, message) => {
  expect(() => setUp(ng.provideZonelessChangeDetection, options)).toThrow(message)
})
