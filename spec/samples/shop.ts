import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createServer, request } from 'node:http'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { later } from '../hub/clients'
import { root } from '../support/typescript'

export const folder = join(root, 'samples/angular-rest')

/** Starts the built sample with fresh data, and gives its port. */
function startServer(errors) {
  const child = spawn('node', ['dist/server/server.mjs'], { cwd: folder, env: { ...process.env, PORT: '0' } })
  later(() => child.kill())
  child.stderr.on('data', (data) => errors.push(String(data)))
  return new Promise<number>((resolve, reject) => {
    let output = ''
    child.stdout.on('data', (data) => {
      const [, port] = /Open \S+:(\d+)\//.exec((output += data)) ?? []
      if (port) resolve(Number(port))
    })
    child.on('exit', () => reject(new Error(errors.join(''))))
  })
}

/**
 * The sample behind a proxy. The server renders with requests to the page's own origin, so the proxy sees its API
 * calls as well as the browser's. It can hold them back, or fail them.
 */
export async function startShop() {
  let gate = Promise.resolve()
  const shop = {
    url: '',
    isDown: false,
    calls: [] as { from: 'browser' | 'server'; line: string; body?: unknown }[],
    serverErrors: [] as string[],
    /** API calls wait until the returned function is called. */
    hold() {
      let release: () => void
      gate = new Promise((resolve) => (release = resolve))
      return release
    },
  }
  const port = await startServer(shop.serverErrors)
  const proxy = createServer(async (incoming, outgoing) => {
    const { method, url, headers } = incoming
    const body = await text(incoming).catch(() => '')
    if (url.startsWith('/api/')) {
      const from = headers['user-agent']?.includes('Chrome') ? 'browser' : 'server'
      shop.calls.push({ from, line: `${method} ${decodeURIComponent(url)}`, body: body ? JSON.parse(body) : undefined })
      if (shop.isDown) return outgoing.destroy()
      await gate
    }
    request({ host: '127.0.0.1', port, method, path: url, headers }, (reply) => {
      reply.pipe(outgoing.writeHead(reply.statusCode, reply.headers))
    })
      .on('error', () => outgoing.destroy())
      .end(body)
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  later(() => (proxy.closeAllConnections(), proxy.close()))
  shop.url = `http://127.0.0.1:${(proxy.address() as AddressInfo).port}`
  return shop
}
