import { once } from 'node:events'
import { WebSocket } from 'ws'
import { eventually, later } from './clients'

/** A client that says exactly what it is told to. */
export async function raw(url, hello: object | null = {}, options = {}) {
  const socket = new WebSocket(url, options)
  later(() => socket.terminate())
  const heard = []
  let n = 0
  socket.on('message', (data) => heard.push(JSON.parse(String(data))))
  await once(socket, 'open')
  const closed = once(socket, 'close').then(([code]) => heard.at(-1)?.code ?? code)
  const say = (message) => socket.send(JSON.stringify({ n: ++n, ...message }))
  if (hello) {
    say({ type: 'hello', version: 1, clientId: 'raw', space: 'default', entities: ['notes'], ...hello })
    await eventually(() => expect(heard.some(({ cursor, code }) => cursor || code)).toBe(true))
  }
  const push = async (id, ...patches) => {
    heard.length = 0
    say({ type: 'push', mutations: [{ id, patches }] })
    return eventually(() => heard.find(({ ack }) => ack).ack)
  }
  return { socket, heard, say, push, closed }
}

export const add = (id, extra = {}) => ({ op: 'add', path: ['notes', String(id)], value: { id, ...extra } })

/** The patches that a raw client has heard. */
export const patchesOf = ({ heard }) => heard.flatMap(({ patches }) => patches ?? [])

export const cursorOf = ({ heard }) => heard.findLast(({ cursor }) => cursor)?.cursor

export const gotSnapshot = ({ heard }) => heard.some(({ snapshot }) => snapshot !== undefined)
