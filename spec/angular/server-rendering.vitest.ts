import 'zone.js/node'
import '@angular/compiler'
import { HttpClient, HttpResponse, provideHttpClient, withFetch } from '@angular/common/http'
import * as ng from '@angular/core'
import { bootstrapApplication } from '@angular/platform-browser'
import { provideServerRendering, renderApplication } from '@angular/platform-server'
import { provideRouter, RouterOutlet } from '@angular/router'
import { firstValueFrom, from, lastValueFrom, NEVER } from 'rxjs'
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
import { memoryStorage } from 'rxjs-entity-store/persistence'
import { onDemand } from 'rxjs-entity-store/sync'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { CHANGE_DETECTIONS, handedOver, injectorWith } from './apps'
import { Bill, Item, Note, officeApi, Secret, Tag, Task, top, until } from './office-api'

vi.setConfig({ testTimeout: 20_000 })

const LAZY = [Bill, onDemand(Item)]
const shown = ({ status, value }) => `${status()}:${value().map(({ id }) => id)}`

/** It has a whole and an on-demand model from the root and from a lazy route, a table, and two loads. */
class Page {
  link = injectLink()
  repos = [Tag, Bill, Task, Item].map((model) => injectRepo(model))
  lists = this.repos.map((repo, at) => injectResource(() => (at < 2 ? repo.query() : top(repo))))
  table = injectTableSource(() => this.repos[3].orderBy('rank'))
  loads = [this.link.load(Note, { page: 1 }), this.link.loadOne(Note, 5)].map((load$) => {
    const text = ng.signal('')
    load$.subscribe(({ status, keys }) => text.set(`${status}:${keys}`))
    return text
  })
  text = () =>
    [
      ...this.lists.map(shown),
      shown({ status: this.table.status, value: this.table.rows }),
      ...this.loads.map((text) => text()),
    ].join(' ')
}
const FULL = 'resolved:9,2,5 resolved:9,2,5 resolved:9,2 resolved:9,2 resolved:9,2,5 loaded:9,2,5 loaded:5'
const allAre = (status) => Array(7).fill(`${status}:`).join(' ')

const providersOf = (api, { transfer = undefined, rest = {}, ...options } = {}) => [
  provideEntityStore({ transfer }),
  provideSync(() => ({
    transport: api.transport({ retryMs: 600_000, maxRetryMs: 600_000, ...rest }),
    models: [Tag, onDemand(Task), Note],
    serverTimeoutMs: 600_000,
    ...options,
  })),
]

async function render(
  providers,
  { resolve = {}, platformProviders = [], url = 'http://localhost/', Component = Page } = {},
) {
  const component = ng.Component({ template: '<p>{{ text() }}</p>' })(class extends Component {})
  const App = ng.Component({ selector: 'app-root', template: '<router-outlet />', imports: [RouterOutlet] })(class {})
  const loadChildren = async () => [{ path: '', providers: [provideModels(LAZY)], component, resolve }]
  const errors = []
  const all = [
    provideServerRendering(),
    provideHttpClient(withFetch()),
    provideRouter([{ path: '', loadChildren }]),
    { provide: ng.ErrorHandler, useValue: { handleError: (error) => errors.push(error) } },
    ...providers,
  ]
  const html = await renderApplication((context) => bootstrapApplication(App, { providers: all }, context), {
    document: '<app-root></app-root>',
    url,
    allowedHosts: ['localhost', '127.0.0.1'],
    platformProviders,
  })
  return { html, errors, text: /<p>(.*?)<\/p>/.exec(html)?.[1] }
}

/** What a route can wait for. Each gives what it has ended with. */
const WAITS = {
  resolveQuery: () =>
    firstValueFrom(resolveQuery(() => top(injectRepo(Item)))({} as never)).then(({ length }) => length),
  ready: () => injectLink().ready.then(() => 'ready'),
  fetch: () =>
    injectLink()
      .fetch(top(injectRepo(Task)).get$())
      .then(({ length }) => length),
  load: () => lastValueFrom(injectLink().load(Note, { page: 1 })).then(({ status }) => status),
  loadOne: () => lastValueFrom(injectLink().loadOne(Note, 2)).then(({ status }) => status),
}

async function waitFor(providers, options = {}) {
  const outcomes = {}
  const resolverOf = (name) => () =>
    WAITS[name]()
      .catch(({ name }) => name)
      .then((outcome) => (outcomes[name] = outcome))
  const resolve = Object.fromEntries(Object.keys(WAITS).map((name) => [name, resolverOf(name)]))
  const { text, errors } = await render(providers, { resolve, ...options })
  expect(errors).toEqual([])
  return { text, outcomes }
}

const ANSWERED = {
  text: FULL,
  outcomes: { resolveQuery: 2, ready: 'ready', fetch: 2, load: 'loaded', loadOne: 'loaded' },
}
const PAUSED = {
  text: allAre('loading'),
  outcomes: { resolveQuery: 0, ready: 'ready', fetch: 0, load: 'loading', loadOne: 'loading' },
}
const FAILED = {
  text: allAre('error'),
  outcomes: { resolveQuery: 'SyncError', ready: 'SyncError', fetch: 'SyncError', load: 'error', loadOne: 'error' },
}

describe.each(CHANGE_DETECTIONS)('a server, %s,', (_, changeDetection) => {
  const app = (api, options = {}) => [changeDetection(), ...providersOf(api, options)]

  it('renders the answers, with or without resolvers', async () => {
    const api = await officeApi()
    expect([await waitFor(app(api)), (await render(app(api))).text]).toEqual([ANSWERED, FULL])
  })

  it('renders the loading state for an anonymous visitor, and asks nothing', async () => {
    const api = await officeApi()
    expect([await waitFor(app(api, { paused: true })), api.requests]).toEqual([PAUSED, []])
  })

  it('waits for a link that an initializer resumes', async () => {
    const restore = ng.provideAppInitializer(async () => {
      const link = injectLink()
      await new Promise((resolve) => setTimeout(resolve))
      link.resume()
    })
    expect((await render([...app(await officeApi(), { paused: true }), restore])).text).toBe(FULL)
  })

  it.each([401, 403, 404, 500, 503])('renders errors when the API answers %i', async (status) => {
    const api = await officeApi()
    api.fault = () => status
    // The link is ready without a list that has been refused.
    const outcomes = { ...FAILED.outcomes, ...([403, 404].includes(status) && { ready: 'ready' }) }
    expect(await waitFor(app(api))).toEqual({ ...FAILED, outcomes })
  })

  it('renders errors when the connection is refused', async () => {
    const api = await officeApi()
    await api.close()
    expect(await waitFor(app(api))).toEqual(FAILED)
  })

  it('renders errors when the API accepts and never answers', async () => {
    const api = await officeApi()
    api.fault = () => 0
    expect(await waitFor(app(api, { serverTimeoutMs: 50, rest: { timeoutMs: 600_000 } }))).toEqual(FAILED)
  })

  it('renders errors when another transport never connects', async () => {
    const transport = { open: () => NEVER, send: () => undefined, load: () => NEVER }
    const { errors } = await render(app({ transport: () => transport }, { serverTimeoutMs: 50 }), {
      resolve: { ready: WAITS.ready },
    })
    expect(errors[0].message).toMatch('raise serverTimeoutMs')
  })

  it('renders the rest when one model is refused', async () => {
    const api = await officeApi()
    api.fault = (entity) => (entity === 'bills' ? 403 : undefined)
    expect((await render(app(api))).text).toBe(FULL.replace(' resolved:9,2,5', ' error:'))
  })

  it('fails a write that cannot be answered', async () => {
    const write = (_route, _state, tags = injectRepo(Tag)) => injectLink().write(() => tags.save({ id: 1 }))
    const { errors } = await render(app(await officeApi(), { paused: true }), { resolve: { write } })
    expect(errors[0].message).toMatch('the link is paused')
  })

  it("takes a relative baseUrl from the page's address", async () => {
    const api = await officeApi()
    expect((await render(app(api, { rest: { baseUrl: '/api' } }), { url: `${api.url}/` })).text).toBe(FULL)
  })
})

describe('under @angular/ssr', () => {
  // That package gives the platform a console of its own, and a REQUEST only when there is a visitor.
  const building = [{ provide: ng.ɵConsole, useValue: new (class extends ng.ɵConsole {})() }]
  const serving = [...building, { provide: ng.REQUEST, useValue: new Request('http://localhost/') }]
  const resuming = ng.provideAppInitializer(() => injectLink().resume())

  it('a build asks nothing, even if the app resumes the link', async () => {
    const api = await officeApi()
    const page = await waitFor([...providersOf(api), resuming], { platformProviders: building })
    expect([page, api.requests]).toEqual([PAUSED, []])
  })

  it('a build with fetchInBuild asks, and so does a visit', async () => {
    const api = await officeApi()
    expect(await waitFor(providersOf(api, { fetchInBuild: true }), { platformProviders: building })).toEqual(ANSWERED)
    expect(await waitFor(providersOf(api), { platformProviders: serving })).toEqual(ANSWERED)
  })
})

describe('hydration', () => {
  /** The browser's app, before it has gone to the lazy route. */
  function hydrate(html, api, options = {}) {
    const handle = ({ urlWithParams, method }) =>
      from(
        fetch(urlWithParams, { method, headers: { authorization: 'browser' } }).then(
          async (reply) => new HttpResponse({ status: reply.status, body: await reply.text() }),
        ),
      )
    api.requests.length = 0
    const injector = injectorWith(
      handedOver(html),
      { provide: HttpClient, useValue: new HttpClient({ handle }) },
      ...providersOf(api, options),
    )
    onTestFinished(() => injector.destroy())
    const run = (work) => ng.runInInjectionContext(injector, work)
    const [link, store] = [run(injectLink), run(injectStore)]
    const open = async () => (link.add(LAZY), await link.ready, run(() => new Page()))
    /** Requests leave in order, so once this one is answered, any earlier one has been made. */
    const requests = async () => {
      await lastValueFrom(link.load(Note, { last: true }))
      return api.requests
        .filter((each) => !each.includes('last='))
        .map((each) => each.replace('browser GET /api/', ''))
        .sort()
    }
    return { link, store, open, requests }
  }

  async function hydrated(options = {}, browserOptions = options) {
    const api = await officeApi()
    return { api, ...hydrate((await render(providersOf(api, options))).html, api, browserOptions) }
  }

  it.each(['visible', 'all'])(
    'shows the same rows in the same order at once, and repeats no request, with %s',
    async (transfer) => {
      const { open, requests, link, store } = await hydrated({ transfer })
      const page = await open()
      expect([page.text(), store.repo(Note).count(), await requests(), page.text()]).toEqual([FULL, 3, [], FULL])
      const { total, next } = await lastValueFrom(link.load(Note, { page: 1 }))
      expect([total, next]).toEqual([3, { page: '2' }])
    },
  )

  it('repeats no request when a route adds every model', async () => {
    const api = await officeApi()
    const add = ng.provideEnvironmentInitializer(() => injectLink().add([Tag, onDemand(Task), Note]))
    const { open, requests, link } = hydrate((await render([...providersOf(api, { models: [] }), add])).html, api, {
      models: [],
    })
    await link.ready
    link.add([Tag, onDemand(Task), Note])
    expect([(await open()).text(), await requests()]).toEqual([FULL, []])
  })

  it('repeats no request when a paused link is resumed', async () => {
    const { open, requests, link } = await hydrated({}, { paused: true })
    const opening = open()
    link.resume()
    expect([(await opening).text(), await requests()]).toEqual([FULL, []])
  })

  it('asks again at a refresh, for the lists and the loads', async () => {
    const { open, requests, link } = await hydrated()
    await open()
    await link.refresh()
    expect(await requests()).toEqual(expect.arrayContaining(['bills', 'notes/5', 'notes?page=1', 'tags']))
  })

  it('reuses a load once whatever its cacheMs, and never after a write', async () => {
    const { requests, link, store } = await hydrated()
    for (let time = 0; time < 2; time++) await lastValueFrom(link.load(Note, { page: 1 }, { cacheMs: 0 }))
    await link.write(() => store.repo(Tag).destroy(9))
    await lastValueFrom(link.loadOne(Note, 5))
    expect(await requests()).toEqual(['browser DELETE /api/tags/9', 'notes/5', 'notes?page=1'])
  })

  it.each([
    ['nothing is transferred', { transfer: 'none' }, {}],
    ['the link has a storage', {}, { storage: memoryStorage() }],
    ['the page is old', { scheduler: { now: () => 0, schedule: () => NEVER.subscribe() } }, {}],
  ])('asks for the lists and loads if %s', async (_, server, browser) => {
    const api = await officeApi()
    const { html } = await render(providersOf(api, server))
    const { open, requests } = hydrate(html.includes('json">') ? html : 'json">{}</script>', api, browser)
    const page = await open()
    await until(() => expect(page.text()).toBe(FULL))
    expect(await requests()).toEqual(expect.arrayContaining(['bills', 'notes/5', 'notes?page=1', 'tags']))
  })

  it.each([
    ['visible', ['secrets'], 'browser9'],
    ['all', [], 'anyone9'],
  ])('with %s, asks for a list only if hidden values were left out', async (transfer, asked, name) => {
    const { requests, link, store } = await hydrated({ transfer, models: [Tag, onDemand(Task), Note, Secret] })
    await link.ready
    expect([await requests(), store.repo(Secret).makeVisible(['name']).first().name]).toEqual([asked, name])
  })

  it.each([
    ['before', async () => undefined],
    ['after', (link) => link.ready],
  ])('shows the rows of a route that is opened %s the storage', async (_, wait) => {
    const storage = memoryStorage()
    // The second visit finds what the first has stored.
    for (let visit = 0; visit < 2; visit++) {
      const { link, open } = await hydrated({}, { storage })
      await wait(link)
      const page = await open()
      await until(() => expect(page.text()).toBe(FULL))
      await link.saved()
      link.close()
    }
  })

  it('asks for a list that the server could not get', async () => {
    const api = await officeApi()
    api.fault = (entity, user) => (entity === 'bills' && user !== 'browser' ? 403 : undefined)
    const { open, requests } = hydrate((await render(providersOf(api))).html, api)
    expect([(await open()).text(), await requests()]).toEqual([FULL, ['bills']])
  })

  it.each([false, true])(
    'forgets the page at a logout, also the models of a route that has not been opened (used: %s)',
    async (isUsed) => {
      const { open, link, store } = await hydrated()
      if (isUsed) for (const model of [Bill, Item]) store.repo(model).count()
      await link.reset()
      expect(JSON.stringify(store.getState())).not.toMatch('anyone')
      const page = await open()
      await until(() => expect(page.text()).toBe(FULL))
      expect(JSON.stringify(store.getState())).not.toMatch('anyone')
    },
  )
})
