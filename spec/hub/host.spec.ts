import { once } from 'node:events'
import { mkdirSync, writeFileSync } from 'node:fs'
import { createServer, request } from 'node:http'
import { connect } from 'node:net'
import type { AddressInfo } from 'node:net'
import { dirname, join } from 'node:path'
import { text } from 'node:stream/consumers'
import { WebSocket, WebSocketServer } from 'ws'
import { requirePeer } from '../../lib/hub/sql/driver'
import { eventually, later, startHub, tempFile } from './clients'
import { add, raw } from './raw-client'

async function host() {
  const server = createServer(async (asked, response) => response.end(`${asked.url} ${await text(asked)}`))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  later(() => (server.closeAllConnections(), server.close()))
  const { port } = server.address() as AddressInfo
  return { server, port, url: `ws://127.0.0.1:${port}` }
}

describe('an embedded hub', () => {
  it.each([
    ['a WebSocket to another path', 'websocket', ['/a', '/b']],
    ['another protocol', 'h2c', [undefined]],
  ])('leaves %s to its host, body and all', async (_, upgrade, paths) => {
    const { server, port } = await host()
    for (const path of paths) await startHub({ server, path })
    const headers = { connection: 'Upgrade', upgrade }
    const asked = request({ host: '127.0.0.1', port, path: '/other', method: 'POST', headers }).end('body')
    expect(await text((await once(asked, 'response'))[0])).toBe('/other body')
  })

  it('survives the reset of a socket that another listener has left open', async () => {
    const { server, port } = await host()
    const hub = await startHub({ server, path: '/sync' })
    const client = connect(port, '127.0.0.1')
    client.write('GET /other HTTP/1.1\r\nHost: x\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n')
    const [, stream] = await once(server, 'upgrade')
    client.resetAndDestroy()
    await new Promise((resolve) => stream.resume().on('close', resolve))
    expect(await (await raw(hub.url)).push(1, add(1))).toEqual({ upTo: 1 })
  })

  it('works beside another WebSocket server, by handleUpgrade', async () => {
    const { server, url } = await host()
    const [hub, chat] = [await startHub({ noServer: true }), new WebSocketServer({ noServer: true })]
    server.on('upgrade', (asked, socket, head) => {
      if (asked.url === '/sync') hub.handleUpgrade(asked, socket, head)
      else chat.handleUpgrade(asked, socket, head, (client) => client.close(4000))
    })
    expect(await (await raw(`${url}/sync`)).push(1, add(1))).toEqual({ upTo: 1 })
    expect((await once(new WebSocket(`${url}/chat`), 'close'))[0]).toBe(4000)
  })

  it.each([undefined, '/chat'])('names handleUpgrade if a ws server with path %s answers for it', async (path) => {
    const { server } = await host()
    const hub = await startHub({ server, path: '/sync' })
    new WebSocketServer({ server, path }).on('connection', (client) => client.close())
    new WebSocket(hub.url).on('error', () => undefined)
    await eventually(() => expect(hub.logs).toMatchObject([{ reason: expect.stringContaining('hub.handleUpgrade') }]))
  })
})

it.each([
  ['>=99', 'needs Node >=99'],
  ['98.x || 99.x', 'npm install native@12'],
  ['14.x || 99.x', 'was loaded'],
])('loads a driver for Node %s only if this Node can run it', (node, words) => {
  const name = `native-${node.replace(/\W/g, '')}`
  const folder = join(dirname(tempFile()), 'node_modules', name)
  mkdirSync(folder, { recursive: true })
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ version: '13.0.0', engines: { node } }))
  writeFileSync(join(folder, 'index.js'), "throw new Error('was loaded')")
  const cwd = jest.spyOn(process, 'cwd').mockReturnValue(dirname(dirname(folder)))
  later(() => cwd.mockRestore())
  expect(() => requirePeer(name, 'native@12')).toThrow(words)
})
