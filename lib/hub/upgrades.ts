import type { IncomingMessage, Server } from 'node:http'
import { Server as NetServer } from 'node:net'
import type { Duplex } from 'node:stream'
import { Server as TlsServer } from 'node:tls'

type UpgradeListener = (request: IncomingMessage, stream: Duplex, head: Buffer) => void

/** The listeners of all the hubs in this process, each with its test for the requests that it takes. */
const hubListeners = new WeakMap<object, (request: IncomingMessage) => boolean>()

export function pathOf(url = ''): string {
  return url.split('?')[0]!
}

/**
 * Takes a server's WebSockets to a path, and returns a function that stops doing so. Once a server has a listener for
 * upgrades, Node neither answers any of them nor handles their sockets' errors, so the others are looked after too.
 */
export function takeUpgrades(
  server: Pick<Server, 'on' | 'off'>,
  path: string | undefined,
  take: UpgradeListener,
): () => void {
  const wants = ({ url, headers }: IncomingMessage): boolean =>
    headers.upgrade?.toLowerCase() === 'websocket' && (path === undefined || pathOf(url) === path)

  const listener: UpgradeListener = (request, stream, head) => {
    stream.on('error', () => stream.destroy())
    // The hub goes last, because a `ws` server throws if it finds that a socket has been taken.
    if (wants(request)) return process.nextTick(take, request, stream, head)
    if (!(server instanceof NetServer)) return
    const listeners = server.listeners('upgrade')
    const isUnwanted = listeners.every((other) => hubListeners.get(other)?.(request) === false)
    if (isUnwanted && listeners.at(-1) === listener) serveAsRequest(server, request, stream, head)
  }
  hubListeners.set(listener, wants)
  server.on('upgrade', listener)
  return () => void server.off('upgrade', listener)
}

/** Hands the request back without its `Upgrade` header, so the server answers it as it would without the hub. */
function serveAsRequest(server: NetServer, request: IncomingMessage, stream: Duplex, head: Buffer): void {
  const { method, url, httpVersion, rawHeaders } = request
  const headers = rawHeaders.flatMap((name, at) =>
    at % 2 === 0 && name.toLowerCase() !== 'upgrade' ? `${name}: ${rawHeaders[at + 1]}\r\n` : [],
  )
  const start = Buffer.from(`${method} ${url} HTTP/${httpVersion}\r\n${headers.join('')}\r\n`, 'latin1')
  stream.unshift(Buffer.concat([start, head]))
  server.emit(server instanceof TlsServer ? 'secureConnection' : 'connection', stream)
}
