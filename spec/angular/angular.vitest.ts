import 'zone.js/node'
import '@angular/compiler'
import { once } from 'node:events'
import { createServer } from 'node:http'
import {
  HttpClient,
  HttpErrorResponse,
  HttpResponse,
  provideHttpClient,
  withFetch,
  withInterceptors,
} from '@angular/common/http'
import * as ng from '@angular/core'
import { provideClientHydration } from '@angular/platform-browser'
import { catchError, lastValueFrom, of, throwError } from 'rxjs'
import { getActiveStore, Model } from 'rxjs-entity-store'
import {
  httpTransport,
  injectLink,
  injectQuery,
  injectRepo,
  injectStore,
  provideEntityStore,
  provideSync,
} from 'rxjs-entity-store/angular'
import { createHub } from 'rxjs-entity-store/hub'
import { webSocketTransport } from 'rxjs-entity-store/sync'
import { describe, expect, it } from 'vitest'
import { WebSocket } from 'ws'
import { CHANGE_DETECTIONS, handedOver, injectorWith, renderOnServer } from './apps'

class User extends Model {
  static entity = 'users'
  static hidden = ['secret']
  static fields() {
    return { id: this.attr(null), name: this.string(''), secret: this.string('') }
  }
}

function render(providers, setUp = () => undefined) {
  class Users {
    repo = injectRepo(User)
    users = injectQuery(() => this.repo.orderBy('name'))
    done = setUp()
  }
  return renderOnServer('@for (user of users(); track user.id) {<p>{{ user.name }}</p>}', Users, providers)
}

it('injectQuery follows the store and the signals that it reads, until its injector goes', () => {
  const injector = injectorWith(provideEntityStore())
  const name = ng.signal('Ada')
  let looks = 0
  const [users, found] = ng.runInInjectionContext(injector, () => {
    const repo = injectRepo(User)
    return [
      repo,
      injectQuery(() =>
        repo
          .where('name', name())
          .where(() => ++looks)
          .count$(),
      ),
    ] as const
  })
  const seen = [found()]
  users.save([
    { id: 1, name: 'Ada' },
    { id: 2, name: 'Eve' },
    { id: 3, name: 'Eve' },
  ])
  seen.push(found())
  name.set('Eve')
  seen.push(found())
  expect([seen, getActiveStore()?.repo(User)]).toEqual([[0, 1, 2], users])
  injector.destroy()
  users.save({ id: 4, name: 'Eve' })
  expect([looks, getActiveStore()]).toEqual([3, undefined])
})

it('says what is missing', () => {
  expect(() => ng.runInInjectionContext(injectorWith(), injectStore)).toThrow('provideEntityStore()')
  const failing = injectQuery(() => throwError(() => new Error('Broken')), { injector: injectorWith() })
  expect(failing).toThrow('Broken')
  expect(() => injectQuery(of(1) as never)).toThrow('injectQuery(() => query)')
  expect(() => injectorWith(provideSync({ models: [User] } as never))).toThrow('no transport')
})

describe.each(CHANGE_DETECTIONS)('%s', (_, changeDetection) => {
  it('renders each request from its own store, and hands that to the browser without hidden fields', async () => {
    const page = (name, options = {}) =>
      render(
        [changeDetection(), provideEntityStore(options)],
        () => void injectRepo(User).save({ id: 1, name, secret: 'hunter2' }),
      )
    const [ada, eve, open] = await Promise.all([page('Ada'), page('Eve'), page('Al', { transfer: 'all' })])
    expect([ada, eve].map((html) => html.match(/Ada|Eve|hunter2/g))).toEqual([
      ['Ada', 'Ada'],
      ['Eve', 'Eve'],
    ])
    expect([open.includes('hunter2'), getActiveStore()]).toEqual([true, undefined])

    const browser = injectorWith(handedOver(ada), provideEntityStore())
    expect(ng.runInInjectionContext(browser, () => injectRepo(User).all())).toEqual([{ id: 1, name: 'Ada' }])
    browser.destroy()
  })

  it('becomes stable with heartbeats running, and with retries', async () => {
    const hub = await createHub({ db: ':memory:' })
    await hub.space().save('users', 1, { id: 1, name: 'From the hub' })
    const config = () => ({
      transport: webSocketTransport({ url: hub.url, WebSocket }),
      models: [User],
      batchMs: 60_000,
    })
    const page = () =>
      render(
        [changeDetection(), provideEntityStore(), provideSync(config)],
        () => void injectRepo(User).save({ id: 2 }),
      )
    expect(await page()).toContain('<p>From the hub</p>')
    await hub.close()
    expect(await page()).not.toContain('From the hub')
  })

  it.each([
    [200, '<p>Ada</p>'],
    [500, 'app-root'],
    [503, 'app-root'],
  ])('renders at once, and without hidden fields, when the API answers %i', async (status, expected) => {
    const api = createServer((_, response) =>
      response
        .writeHead(status, { 'content-type': 'application/json' })
        .end('[{"id":1,"name":"Ada","secret":"hunter2"}]'),
    ).listen(0, '127.0.0.1')
    await once(api, 'listening')
    const config = () => ({
      transport: httpTransport(ng.inject(HttpClient), { baseUrl: `http://127.0.0.1:${api.address()['port']}` }),
      models: [User],
    })
    const html = await render([
      changeDetection(),
      provideClientHydration(),
      provideHttpClient(withFetch()),
      provideEntityStore(),
      provideSync(config),
    ]).finally(() => api.close())
    expect([html.includes(expected), html.includes('hunter2')]).toEqual([true, false])
  })

  it('loads one record, and finds the refusal inside the error of an interceptor', async () => {
    const fields = []
    const wrapping = (request, next) =>
      next(request).pipe(catchError((cause) => throwError(() => new Error('The API failed.', { cause }))))
    const api = ({ method }) =>
      method === 'GET'
        ? of(new HttpResponse({ status: 200, body: '{"id":1,"name":"Ada"}' }))
        : throwError(() => new HttpErrorResponse({ status: 400, error: '{"name":["Taken"]}' }))
    const config = () => ({
      transport: httpTransport(ng.inject(HttpClient), { baseUrl: 'http://localhost/api', autoload: false }),
      models: [User],
    })
    const interceptors = withInterceptors([wrapping, api])
    const html = await render(
      [changeDetection(), provideHttpClient(interceptors), provideEntityStore(), provideSync(config)],
      () => {
        const [link, users] = [injectLink(), injectRepo(User)]
        ng.inject(ng.PendingTasks).run(async () => {
          await lastValueFrom(link.loadOne(User, 1))
          await link
            .write(() => users.update(1, { name: 'Eve' }))
            .catch(({ rejection }) => fields.push(rejection.fields))
        })
      },
    )
    expect([html.includes('<p>Ada</p>'), fields]).toEqual([true, [{ name: ['Taken'] }]])
  })

  it("sends REST requests through HttpClient's interceptors", async () => {
    const [bodies, reasons] = [[], []]
    const api = ({ method, body }) =>
      method === 'GET'
        ? of(new HttpResponse({ status: 200, body: '[{"id":1,"name":"Ada"}]' }))
        : (bodies.push(body), throwError(() => new HttpErrorResponse({ status: 422, error: '{"message":"Taken"}' })))
    const config = () => ({
      transport: httpTransport(ng.inject(HttpClient), { baseUrl: 'http://localhost/api' }),
      models: [User],
    })
    const html = await render(
      [changeDetection(), provideHttpClient(withInterceptors([api])), provideEntityStore(), provideSync(config)],
      () => {
        const [link, users] = [injectLink(), injectRepo(User)]
        link.rejections$.subscribe(({ reason }) => reasons.push(reason))
        ng.inject(ng.PendingTasks).run(() => link.ready.then(() => (users.update(1, { name: 'Eve' }), link.flush())))
      },
    )
    expect([html.includes('<p>Ada</p>'), bodies, reasons]).toEqual([true, [{ name: 'Eve' }], ['Taken']])
  })
})
