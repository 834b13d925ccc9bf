import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:net'
import type { AddressInfo } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createStore, Model } from 'rxjs-entity-store'
import { createHub } from 'rxjs-entity-store/hub'
import { sync, webSocketTransport } from 'rxjs-entity-store/sync'
import { WebSocket } from 'ws'
import { record } from '../support/observe'

export class Note extends Model {
  static entity = 'notes'
  static fields() {
    return { id: this.attr(null), text: this.string(''), owner: this.string(''), data: this.attr(null) }
  }
}

export class Label extends Model {
  static entity = 'labels'
}

const cleanUps = []
export const later = (cleanUp) => void cleanUps.push(cleanUp)
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp()
})

export function tempFile(name = 'hub.db') {
  const folder = mkdtempSync(join(tmpdir(), 'entity-hub-'))
  later(() => rmSync(folder, { recursive: true, force: true }))
  return join(folder, name)
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address() as AddressInfo
  await once(server.close(), 'close')
  return port
}

/** Waits until some expectations hold. */
export async function eventually(check, ms = 15_000) {
  for (const start = Date.now(); ; await new Promise((resolve) => setTimeout(resolve, 10))) {
    try {
      return await check()
    } catch (error) {
      if (Date.now() - start > ms) throw error
    }
  }
}

export async function startHub(options = {}) {
  const logs = []
  const log = (fields, message) => logs.push({ ...fields, message })
  const hub = await createHub({ db: tempFile(), logger: { info: log, warn: log, error: log }, ...options })
  later(() => hub.close())
  return Object.assign(hub, { logs })
}

/** The reasons of the errors in a hub's log. */
export const errorsOf = ({ logs }) =>
  logs.flatMap(({ message, reason }) => (message === 'the database or a hook failed' ? reason : []))

export function client(transport, models, { store = createStore(), ...options }: Record<string, unknown> = {}) {
  const link = sync(store as never, transport, { models, ...options })
  later(() => link.close())
  const statuses = record(link.status$)
  return {
    store,
    link,
    transport,
    repo: store['repo'](models[0]),
    rejections: record(link.rejections$),
    errors: record(link.errors$),
    status: () => statuses.at(-1),
  }
}

export function linkTo(transport, options = {}) {
  const store = createStore()
  return { ...client(transport, [Note], { ...options, store }), store, notes: store.repo(Note) }
}

export const socketTo = (url, options = {}) =>
  webSocketTransport({ url, WebSocket, retryMs: 20, maxRetryMs: 100, ...options })

/** A socket transport that can be cut like the one in memory. */
export function switchable(url, options = {}) {
  const sockets = []
  let online = true
  class Switched extends WebSocket {
    constructor(address) {
      super(address)
      sockets.push(this)
      if (!online) this.terminate()
    }
  }
  const transport = socketTo(url, { ...options, WebSocket: Switched })
  const setOnline = (next) => {
    online = next
    if (online) transport.reconnect()
    else for (const socket of sockets.splice(0)) socket.terminate()
  }
  return { ...transport, setOnline }
}
