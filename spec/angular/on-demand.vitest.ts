import 'zone.js/node'
import '@angular/compiler'
import * as ng from '@angular/core'
import { filter, firstValueFrom, of, tap } from 'rxjs'
import { Model } from 'rxjs-entity-store'
import {
  injectLink,
  injectQuery,
  injectRepo,
  injectStore,
  provideEntityStore,
  provideSync,
} from 'rxjs-entity-store/angular'
import { createHub } from 'rxjs-entity-store/hub'
import { memoryStorage } from 'rxjs-entity-store/persistence'
import { jsonServer, onDemand, restTransport, webSocketTransport, withStatus } from 'rxjs-entity-store/sync'
import type { QueryState } from 'rxjs-entity-store/sync'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { WebSocket } from 'ws'
import { CHANGE_DETECTIONS, handedOver, injectorWith, renderOnServer } from './apps'

vi.setConfig({ testTimeout: 20_000 })

class Post extends Model {
  static entity = 'posts'
  static indexes = [['score']]
  static fields() {
    return { id: this.attr(null), title: this.string(''), score: this.number(0), token: this.string('') }
  }
}

class User extends Model {
  static entity = 'users'
  static hidden = ['secret', 'salary']
  static fields() {
    return {
      id: this.attr(null),
      name: this.string(''),
      secret: this.string(''),
      salary: this.number(0),
      drafts: this.hasMany(Post, 'token', 'secret'),
    }
  }
}

const models = [onDemand(Post), onDemand(User)]
const until = (check) => vi.waitFor(check, { timeout: 15_000, interval: 5 })
const titles = (posts) => posts.map(({ title }) => title).join()
const best = (posts, count = 2) => posts.orderBy('score', 'desc').limit(count)

async function startHub(options = {}) {
  const hub = await createHub({ db: ':memory:', models, ...options })
  onTestFinished(() => hub.close())
  const space = hub.space()
  for (let id = 1; id <= 40; id++) await space.save('posts', id, { id, title: `Post ${id}`, score: id })
  await space.save('users', 1, { id: 1, name: 'Ada', secret: 'hunter2', salary: 987654 })
  return hub
}

/** The providers of an app, with the messages that its hub has sent it. */
function app(hub, { transfer = undefined, wrap = (transport) => transport, ...options } = {}) {
  const received = []
  class Socket extends WebSocket {
    constructor(url) {
      super(url)
      this.on('message', (data) => received.push(String(data)))
    }
  }
  const config = () => ({
    transport: wrap(webSocketTransport({ url: hub.url, WebSocket: Socket })),
    models,
    ...options,
  })
  return Object.assign([provideEntityStore({ transfer }), provideSync(config)], { received })
}

function inBrowser<T>(providers, work: () => T) {
  const injector = injectorWith(...providers)
  onTestFinished(() => injector.destroy())
  return ng.runInInjectionContext(injector, work)
}

class TopPosts {
  posts = injectRepo(Post)
  top = injectQuery(() => best(this.posts).get$().pipe(withStatus()))
  total = injectQuery(() => this.posts.query().count$())
  text = () => `${this.top().status}: ${titles(this.top().value)} of ${this.total()}`
}

/** Renders the `text` of a component that has it from its own queries. */
const render = (Page, ...providers) => renderOnServer('<p>{{ text() }}</p>', class extends Page {}, providers.flat())
const textOf = (html) => /<p>(.*?)<\/p>/.exec(html)[1]

describe.each(CHANGE_DETECTIONS)('on a server, %s', (_, changeDetection) => {
  it('renders when the queries are answered', async () => {
    const html = await render(TopPosts, changeDetection(), app(await startHub()))
    expect([textOf(html), html.includes('"Post 1"')]).toEqual(['complete: Post 40,Post 39 of 40', false])
  })

  it('waits for a query that follows from the answer to another', async () => {
    class Chain {
      posts = injectRepo(Post)
      top = injectQuery(() => best(this.posts, 1))
      half = injectQuery(() => (this.top()[0] ? this.posts.where('score', this.top()[0].score / 2) : of([])))
      text = () => titles(this.half())
    }
    expect(textOf(await render(Chain, changeDetection(), app(await startHub())))).toBe('Post 20')
  })

  it('waits for one fetch after another', async () => {
    class Fetches {
      text = ng.signal('')
      constructor() {
        const [link, posts] = [injectLink(), injectRepo(Post)]
        const fetch = (score) => link.fetch(posts.where('score', score).get$())
        void (async () => this.text.set(titles([...(await fetch(1)), ...(await fetch(2)), ...(await fetch(3))])))()
      }
    }
    expect(textOf(await render(Fetches, changeDetection(), app(await startHub())))).toBe('Post 1,Post 2,Post 3')
  })

  it('renders when a query fails', async () => {
    const hub = await startHub({ limits: { maxQueryKeys: 3 } })
    expect(textOf(await render(TopPosts, changeDetection(), app(hub)))).toBe('error:  of 40')
  })

  it('renders when the hub refuses the client, is away, or the link is paused', async () => {
    const refusing = await startHub({ authenticate: () => false })
    const gone = await startHub()
    const apps = [app(refusing), app({ url: gone.url }), app(refusing, { paused: true })]
    await gone.close()
    for (const providers of apps) {
      expect(textOf(await render(TopPosts, changeDetection(), providers))).toBe('loading:  of 0')
    }
  })

  it('renders when the link is paused while a query waits', async () => {
    const hub = await startHub()
    class Cut extends TopPosts {
      constructor() {
        super()
        const link = injectLink()
        void link.fetch(best(this.posts).get$()).then(() => {
          this.posts.where('score', 1).get$().subscribe()
          link.pause()
        })
      }
    }
    expect(textOf(await render(Cut, changeDetection(), app(hub)))).toBe('cached: Post 40,Post 39 of 40')
  })
})

it('sends a demand outside the zone', async () => {
  const inZone = []
  const note = tap(() => inZone.push(ng.NgZone.isInAngularZone()))
  const wrap = (transport) => ({
    ...transport,
    open: (session) => transport.open({ ...session, demand$: session.demand$.pipe(note) }),
  })
  class Late {
    text = ng.signal('')
    constructor() {
      const [link, posts] = [injectLink(), injectRepo(Post)]
      const online = firstValueFrom(link.status$.pipe(filter(({ state }) => state === 'online')))
      void online.then(async () => this.text.set(titles(await link.fetch(best(posts, 1).get$()))))
    }
  }
  const html = await render(Late, ng.provideZoneChangeDetection(), app(await startHub(), { wrap }))
  expect([textOf(html), inZone]).toEqual(['Post 40', [false, false]])
})

describe.each(CHANGE_DETECTIONS)('over REST, %s', (_, changeDetection) => {
  /** An API that answers a moment later, as Angular would not wait for by itself. */
  function restApp(status, requests = []) {
    const body = '[{"id":1,"name":"Ada","secret":"hunter2"}]'
    const fetch = async (url) => {
      requests.push(String(url))
      await new Promise((resolve) => setImmediate(resolve))
      return new Response(body, { status, headers: { 'content-type': 'application/json' } })
    }
    const config = () => ({
      transport: restTransport({ ...jsonServer(), baseUrl: 'http://localhost/api', fetch }),
      models,
    })
    return [provideEntityStore(), provideSync(config)]
  }
  class Ada {
    users = injectRepo(User)
    found = injectQuery(() => this.users.where('name', 'Ada').get$().pipe(withStatus()))
    text = () => `${this.found().status}: ${this.found().value.map(({ name }) => name)}`
  }

  it('hands the answer over, and the browser does not request it again', async () => {
    const html = await render(Ada, changeDetection(), restApp(200))
    expect([textOf(html), html.includes('hunter2')]).toEqual(['complete: Ada', false])
    const requests = []
    const [page, link] = inBrowser(
      [handedOver(html), ...restApp(200, requests)],
      () => [new Ada(), injectLink()] as const,
    )
    expect(page.text()).toMatch(': Ada')
    await link.fetch(page.users.where('name', 'Ada').get$())
    expect([page.text(), requests]).toEqual(['complete: Ada', []])
  })

  it.each([400, 401, 500, 503])('renders when the API answers %i', async (status) => {
    expect(textOf(await render(Ada, changeDetection(), restApp(status)))).toMatch(/^(error|loading): $/)
  })
})

describe('the handover', () => {
  it.each([
    ['without a storage', () => undefined],
    ['with a storage', memoryStorage],
  ])('shows at once in a browser %s, which is sent no row again', async (_, storage) => {
    const hub = await startHub()
    const html = await render(TopPosts, app(hub))
    const providers = app(hub, { storage: storage() })
    const page = inBrowser([handedOver(html), ...providers], () => new TopPosts())
    const seen = new Set([page.text()])
    const watching = best(page.posts)
      .get$()
      .subscribe((posts) => seen.add(`cached: ${titles(posts)} of ${page.total()}`))
    await until(() => expect(page.text()).toBe('complete: Post 40,Post 39 of 40'))
    watching.unsubscribe()
    expect([[...seen], providers.received.join().match(/Post \d+/g)]).toEqual([['cached: Post 40,Post 39 of 40'], null])

    await hub.space().save('posts', 1, { score: 100 })
    await until(() => expect(page.text()).toBe('complete: Post 1,Post 40 of 40'))
  })

  it.each([[[]], [[onDemand(User)]]])('waits with an answer until its model is added to %o', async (first) => {
    const hub = await startHub()
    const providers = app(hub, { models: first })
    const [link, open] = inBrowser([handedOver(await render(TopPosts, app(hub))), ...providers], () => {
      const injector = ng.inject(ng.EnvironmentInjector)
      return [injectLink(), () => ng.runInInjectionContext(injector, () => new TopPosts())] as const
    })
    await firstValueFrom(link.status$.pipe(filter(({ state }) => state === 'online')))
    link.add([onDemand(Post)])
    const page = open()
    expect(page.text()).toBe('cached: Post 40,Post 39 of 40')
    await until(() => expect(page.text()).toBe('complete: Post 40,Post 39 of 40'))
    expect(providers.received.join()).not.toMatch(/Post \d+/)
  })

  const pageOf = (query) =>
    class {
      users = injectRepo(User)
      result = injectQuery(() => query(this.users).pipe(withStatus()))
      text = () => this.result().status
    }

  it('leaves hidden fields out of rows, and the hub then sends them', async () => {
    const [hub, Page] = [await startHub(), pageOf((users) => users.where('name', 'Ada').get$())]
    const html = await render(Page, app(hub))
    const page = inBrowser([handedOver(html), ...app(hub)], () => new Page())
    expect([html.match(/hunter2|987654/), page.result().value[0].name]).toEqual([null, 'Ada'])
    await until(() => expect(page.users.makeVisible(['secret']).first().secret).toBe('hunter2'))
  })

  it.each([
    ['filters', (users) => users.where('secret', 'hunter2').get$()],
    ['groups', (users) => users.query().groupBy('secret').count$()],
    ['sums', (users) => users.query().sum$('salary')],
    ['joins', (users) => users.with('drafts').get$()],
    ['pages', (users) => users.orderBy('salary').after({ id: 0, salary: 987654 }).get$()],
  ])('leaves out a query that %s by a hidden field, unless all is transferred', async (_, query) => {
    const [hub, Page] = [await startHub(), pageOf(query)]
    const [html, open] = [await render(Page, app(hub)), await render(Page, app(hub, { transfer: 'all' }))]
    const [page, openPage] = [html, open].map((each) => inBrowser([handedOver(each), ...app(hub)], () => new Page()))
    expect([textOf(html), html.match(/hunter2|987654/)]).toEqual(['complete', null])
    expect([page.text(), openPage.text()]).toEqual(['loading', 'cached'])
    await until(() => expect(page.result()).toEqual({ status: 'complete', value: openPage.result().value }))
  })
})

describe.each([0, 60_000])('injectQuery, with a keepMs of %i', (keepMs) => {
  it('goes from loading to complete when a signal changes, also if only one of the two queries fits the limits', async () => {
    const hub = await startHub({ limits: { maxQueries: 1 } })
    const score = ng.signal(1)
    const seen = []
    const result = inBrowser(app(hub, { keepMs }), () => {
      const posts = injectRepo(Post)
      const note = tap<QueryState<unknown>>(({ status, value }) => seen.push(`${status} ${titles(value)}`))
      return injectQuery(() => posts.where('score', score()).get$().pipe(withStatus(), note))
    })
    for (const next of [1, 2, 3]) {
      score.set(next)
      await until(() => expect(result().status).not.toBe('loading'))
    }
    expect(seen).toEqual([1, 2, 3].flatMap((id) => ['loading ', `complete Post ${id}`]))
  })

  it('lets other subscribers set signals when a changed signal makes the link forget rows', async () => {
    const hub = await startHub()
    const [score, held] = [ng.signal(1), ng.signal(0)]
    const result = inBrowser(app(hub, { keepMs }), () => {
      const [posts, link] = [injectRepo(Post), injectLink()]
      injectStore()
        .table(Post)
        .subscribe(({ size }) => held.set(size))
      return Object.assign(
        injectQuery(() => posts.where('score', score())),
        { link },
      )
    })
    await until(() => expect(titles(result())).toBe('Post 1'))
    result.link.pause()
    score.set(2)
    expect([result(), held()]).toEqual([[], keepMs ? 1 : 0])
  })
})
