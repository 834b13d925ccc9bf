import '@angular/compiler'
import * as ng from '@angular/core'
import { TestBed } from '@angular/core/testing'
import { BrowserTestingModule, platformBrowserTesting } from '@angular/platform-browser/testing'
import { DayCast, Model } from 'rxjs-entity-store'
import { injectLink, injectStore, provideEntityStore, provideSync } from 'rxjs-entity-store/angular'
import { onDemand, restTransport } from 'rxjs-entity-store/sync'
import { vi } from 'vitest'

// The models, the REST API and the app that the specs of forms share.

TestBed.initTestEnvironment(BrowserTestingModule, platformBrowserTesting())

export class Tag extends Model {
  static entity = 'tags'
  static fields() {
    return { id: this.uid(), name: this.string('') }
  }
}

export class OrderTag extends Model {
  static entity = 'orderTags'
  static primaryKey = ['orderId', 'tagId']
  static fields() {
    return { orderId: this.attr(null), tagId: this.attr(null) }
  }
}

export class Line extends Model {
  static entity = 'lines'
  static fields() {
    return {
      id: this.uid(),
      orderId: this.attr(null),
      product: this.string(''),
      qty: this.number(1),
      position: this.number(0),
    }
  }
}

export class Order extends Model {
  static entity = 'orders'
  static casts() {
    return { due: DayCast }
  }
  static fields() {
    return {
      id: this.uid(),
      ref: this.string(''),
      note: this.string(null),
      discount: this.number(null),
      total: this.number(0),
      due: this.string(null),
      paid: this.boolean(false),
      lines: this.hasMany(Line, 'orderId'),
      tags: this.belongsToMany(Tag, OrderTag, 'orderId', 'tagId'),
    }
  }
}

export const ORDER_FORM = { with: ['lines'], withKeys: ['tags'], prune: true } as const

export const until = (check) => vi.waitFor(check, { timeout: 15_000, interval: 2 })

/** With `embeds`, lines and tags travel inside their order. Otherwise lines have an endpoint, and orders no tags. */
export function orderApi({ embeds = true } = {}) {
  const rest = { note: null, discount: null, total: 0, due: null, paid: false }
  const data = {
    orders: [
      { id: 1, ref: 'A-1', ...rest, note: 'Ring twice', discount: 5, total: 30, tags: [1] },
      { id: 2, ref: 'B-2', ...rest, tags: [] },
    ],
    lines: [
      { id: 11, orderId: 1, product: 'Tea', qty: 2, position: 0 },
      { id: 12, orderId: 1, product: 'Milk', qty: 3, position: 1 },
    ],
    tags: [1, 2, 3].map((id) => ({ id, name: `Tag ${id}` })),
    orderTags: [],
  }
  let lastId = 100
  const linesOf = ({ id }) => data.lines.filter(({ orderId }) => orderId === id).sort((a, b) => a.position - b.position)
  const show = (name, row) =>
    name !== 'orders' ? row : embeds ? { ...row, lines: linesOf(row) } : { ...row, tags: undefined }
  const api = {
    data,
    linesOf,
    /** Each write as `[method and path, body]`. */
    writes: [],
    reads: [] as string[],
    /** Gives the body of a 422, or a whole response, for a write that is to be refused. */
    refuse: (_request: string, _body): unknown => undefined,
    gate: undefined as Promise<void> | undefined,
    /** Keeps writes unanswered until the returned function is called. */
    hold() {
      let release
      api.gate = new Promise((resolve) => (release = resolve))
      return () => ((api.gate = undefined), release())
    },
    async fetch(url, { method, body: text }) {
      const { pathname, searchParams } = new URL(url, 'http://localhost')
      const [name, id] = pathname.split('/').slice(2)
      const body = text && JSON.parse(text)
      if (method === 'GET') api.reads.push(pathname)
      else {
        api.writes.push([`${method} ${pathname.slice(4)}`, body])
        await api.gate
        const refusal = api.refuse(`${method} ${pathname.slice(4)}`, body)
        if (refusal) return refusal instanceof Response ? refusal : Response.json(refusal, { status: 422 })
      }
      if (method === 'GET' && !id) {
        const fits = (row) =>
          [...searchParams.keys()].every((field) => searchParams.getAll(field).includes(`${row[field]}`))
        return Response.json(data[name].filter(fits).map((row) => show(name, row)))
      }
      if (method === 'POST') data[name].push(name === 'orders' ? { ...rest, tags: [] } : {})
      const row = method === 'POST' ? data[name].at(-1) : data[name].find((each) => `${each.id}` === id)
      if (!row) return Response.json({ detail: 'Not found.' }, { status: 404 })
      if (method === 'DELETE') {
        data[name] = data[name].filter((each) => each !== row)
        return new Response(null, { status: 204 })
      }
      if (method !== 'GET') {
        const { lines, ...attributes } = body
        Object.assign(row, attributes, { id: row.id ?? ++lastId })
        if (name === 'orders') row.ref = row.ref.toUpperCase()
        if (lines) {
          const own = lines.map((line) => ({
            ...line,
            id: typeof line.id === 'number' ? line.id : ++lastId,
            orderId: row.id,
          }))
          data.lines = [...data.lines.filter(({ orderId }) => orderId !== row.id), ...own]
        }
      }
      return Response.json(show(name, row))
    },
    providers({ lazy = false, ...options } = {}) {
      const transport = restTransport({
        baseUrl: '/api',
        fetch: (url, init) => api.fetch(url, init as never),
        resources: embeds ? { orders: { embeds: ['lines', 'tags'] } } : {},
        query: ({ filters }) => Object.fromEntries(filters.map((each) => [each.field, each.value])),
      })
      const own = (embeds ? [Order] : [Order, Line]).map((model) => (lazy ? onDemand(model) : model))
      return [provideSync({ transport, models: [Tag, ...own], ...options })]
    },
  }
  return api
}

export function startApp(providers = []) {
  TestBed.resetTestingModule()
  const warnings: string[] = []
  const store = provideEntityStore({ onWarning: (message) => warnings.push(message) })
  TestBed.configureTestingModule({ providers: [ng.provideZonelessChangeDetection(), store, ...providers] })
  const inApp = <T>(work: () => T): T => TestBed.runInInjectionContext(work)
  return { inApp, warnings, store: inApp(injectStore), link: providers.length > 0 ? inApp(injectLink) : undefined }
}

/** Renders a component whose `edit` is a session, and waits until that has its answer. */
export async function render(Class, template: string, imports = []) {
  const fixture = TestBed.createComponent(
    ng.Component({ selector: 'app-form', template, imports })(class extends Class {}),
  )
  const page = fixture.componentInstance
  await until(() => {
    if (page.edit.status() === 'loading') throw new Error('The record is still loading.')
  })
  await fixture.whenStable()
  const all = (selector) => [...fixture.nativeElement.querySelectorAll(selector)]
  return {
    fixture,
    page,
    all,
    values: (selector) => all(selector).map(({ value }) => value),
    texts: (selector) => all(selector).map(({ textContent }) => textContent.trim()),
    async type(selector, text, at = 0) {
      const input = all(selector)[at]
      input.value = text
      input.dispatchEvent(new Event('input'))
      await fixture.whenStable()
    },
  }
}
