import { webSocketTransport } from 'rxjs-entity-store/sync'
import type { Transport } from 'rxjs-entity-store/sync'

export interface Switchable extends Transport {
  setOnline(online: boolean): void
}

/** A transport to the page's own hub, with a switch that stands in for a tunnel. `onMessage` sees the wire. */
export function switchableSocket(onMessage?: (direction: 'up' | 'down', text: string) => void): Switchable {
  let online = true
  let current: WebSocket | undefined
  const connect = function (url: string): WebSocket {
    const socket = (current = new WebSocket(url))
    const send = socket.send.bind(socket)
    socket.send = (text) => (onMessage?.('up', String(text)), send(text))
    socket.addEventListener('message', ({ data }) => onMessage?.('down', data))
    socket.addEventListener('open', (event) => online || (event.stopImmediatePropagation(), socket.close()))
    return socket
  }
  const transport = webSocketTransport({
    url: `ws://${location.host}/sync`,
    WebSocket: connect as unknown as typeof WebSocket,
  })
  return {
    ...transport,
    setOnline(next) {
      online = next
      if (online) transport.reconnect()
      else current?.close()
    },
  }
}
