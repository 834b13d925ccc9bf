import { once } from 'node:events'
import { raw } from '../../hub/raw-client'

let clients = 0

/** A raw client that asks queries. It waits for messages, and never for time. */
export async function asker(url, hello = {}) {
  const { socket, heard, say, closed } = await raw(url, null)
  /** Resolves to what `find` finds in the messages, or to undefined if the hub closes the connection first. */
  const until = async (find) => {
    while (!find(heard) && socket.readyState !== socket.CLOSED) await Promise.race([once(socket, 'message'), closed])
    return find(heard) || undefined
  }
  const greeting = { version: 1, maxVersion: 3, space: 'default', token: '0', entities: [], queries: true }
  say({ type: 'hello', clientId: `asker ${++clients}`, ...greeting, ...hello })
  await until((messages) => messages.length > 0)
  let lastId = 1e6
  const answers = () => heard.flatMap(({ queries }) => queries?.answers ?? [])
  const demand = (message) => say({ type: 'demand', ...message })
  return {
    socket,
    heard,
    say,
    until,
    demand,
    /** The first answer to each of some queries, given as texts. It is undefined if the connection has been closed. */
    async ask(...texts) {
      const open = texts.map((query) => ({ id: ++lastId, query }))
      demand({ open })
      await until(() => answers().some(({ id }) => id === lastId))
      return open.map(({ id }) => answers().find((answer) => answer.id === id))
    },
  }
}
