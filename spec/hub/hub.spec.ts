import { copyFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import Database from 'better-sqlite3'
import { handle } from 'rxjs-entity-store/atoms'
import { createHub } from 'rxjs-entity-store/hub'
import { requirePeer } from '../../lib/hub/sql/driver'
import { ids, record } from '../support/observe'
import { eventually, freePort, later, linkTo, Note, socketTo, startHub, switchable, tempFile } from './clients'
import { add, raw } from './raw-client'

describe('a client that misbehaves', () => {
  it.each([
    ['text that is no JSON', ({ socket }) => socket.send('hello'), 'BAD_MESSAGE'],
    ['a message of the wrong shape', ({ say }) => say({ type: 'push', mutations: [{ id: 0 }] }), 'BAD_MESSAGE'],
    ['a message that is too large', ({ socket }) => socket.send('x'.repeat(2 ** 20 + 1)), 1009],
    [
      'a batch that is too large',
      ({ say }) => [1, 2, 3].forEach(() => say({ type: 'part', text: 'x'.repeat(900_000), last: false })),
      'TOO_LARGE',
    ],
    ['too many messages', ({ say }) => Array.from({ length: 500 }, () => say({ type: 'ping' })), 'RATE_LIMITED'],
    ['a gap in its numbers', ({ say }) => say({ type: 'ping', n: 9 }), 'OUT_OF_ORDER'],
  ])('is cut off for %s, while others go on', async (_, misbehave, code) => {
    const hub = await startHub({ limits: { maxBatchBytes: 2 ** 21, maxMessagesPerSecond: 50 } })
    const [good, bad] = [linkTo(socketTo(hub.url)), await raw(hub.url)]
    misbehave(bad)
    expect(await bad.closed).toBe(code)
    good.notes.save({ id: 1 })
    await good.link.flush()
    expect(await hub.space().all('notes')).toHaveLength(1)
  })

  it('has a bad mutation refused alone', async () => {
    const hub = await startHub()
    const { push } = await raw(hub.url)
    const deep = JSON.parse(`${'['.repeat(101)}${']'.repeat(101)}`)
    const bad = [
      add(1, { deep }),
      add('k'.repeat(600)),
      add(1, { at: { $type: 'Date', value: 'soon' } }),
      { ...add(1), value: 5 },
      { ...add(1), path: ['other\0', '1'] },
    ]
    const codes = []
    for (const patch of bad) codes.push((await push(codes.length + 1, add(2), patch)).rejected[0].code)
    expect(codes).toEqual(['TOO_DEEP', 'BAD_KEY', 'BAD_VALUE', 'NOT_A_RECORD', 'FORBIDDEN'])
    expect(await hub.space().all('notes')).toEqual([])
  })

  it('is cut off when it reads too slowly, or never says hello', async () => {
    const hub = await startHub({ limits: { maxBacklogBytes: 100_000, helloTimeoutMs: 200 } })
    const [slow, silent] = [await raw(hub.url), await raw(hub.url, null)]
    slow.socket.pause()
    for (let at = 0; at < 60 && !hub.logs.some(({ code }) => code === 'TOO_SLOW'); at++) {
      await hub.space().save('notes', at, { id: at, text: 'x'.repeat(500_000) })
    }
    expect(hub.logs).toContainEqual(expect.objectContaining({ code: 'TOO_SLOW', client: 'raw' }))
    expect(await silent.closed).toBe('UNAVAILABLE')
  })
})

describe('the protocol', () => {
  it('applies a retry once, and repeats its answer', async () => {
    const hub = await startHub()
    const first = await raw(hub.url)
    await first.push(1, add(1))
    const refused = await first.push(2, { op: 'replace', path: ['notes', '9', 'text'], value: 'x' })
    await hub.space().remove('notes', 1)
    const again = await raw(hub.url)
    expect([await again.push(2, add(5)), await again.push(1, add(1))]).toEqual([refused, { upTo: 1 }])
    expect(await hub.space().all('notes')).toEqual([])
  })

  it('refuses another version', async () => {
    expect(await (await raw((await startHub()).url, { version: 2 })).closed).toBe('BAD_VERSION')
  })

  it('takes a transaction that is larger than a message, and rejects one that is larger than a batch', async () => {
    const hub = await startHub({ limits: { maxMessageBytes: 4096, maxBatchBytes: 2 ** 21, maxMessagesPerSecond: 20 } })
    const { notes, link, rejections } = linkTo(socketTo(hub.url))
    notes.save([{ id: 1, text: '"😀'.repeat(100_000) }])
    notes.save([{ id: 2, text: 'x'.repeat(2 ** 21) }])
    notes.save({ id: 3 })
    await link.flush()
    expect(await hub.space().all('notes')).toEqual(notes.all())
    expect([ids(notes.all()), rejections.map(({ code }) => code)]).toEqual([[1, 3], ['TOO_LARGE']])
  })
})

describe('access', () => {
  const authenticate = (token) => token?.startsWith('good') && { identity: token.split('-')[1], spaces: '*' }

  it('keeps a client id for the identity that first used it, and tokens out of the logs', async () => {
    const hub = await startHub({ authenticate })
    await raw(hub.url, { token: 'good-ada' })
    expect(await (await raw(hub.url, { token: 'good-eve' })).closed).toBe('CLIENT_ID_TAKEN')
    expect(await (await raw(hub.url, { token: ['good-in-a-list'] })).closed).toBe('BAD_MESSAGE')
    expect(JSON.stringify(hub.logs)).not.toContain('good')
  })

  it('asks for a fresh token when one is refused or expires, and keeps the writes meanwhile', async () => {
    const hub = await startHub({
      authenticate: (token) => authenticate(token) && { ...authenticate(token), expiresAt: Date.now() + 100 },
    })
    const token = jest.fn(async ({ refused }) => (refused ? 'good-ada' : 'stale'))
    const { notes, link } = linkTo(socketTo(hub.url, { token }))
    notes.save({ id: 1 })
    await link.flush()
    await eventually(() => expect(token).toHaveBeenCalledTimes(3))

    const fixed = linkTo(socketTo(hub.url, { token: 'stale' }))
    await eventually(() => expect(fixed.status().state).toBe('blocked'))
    fixed.transport.reconnect('good-eve')
    await fixed.link.ready
    expect(ids(fixed.notes.all())).toEqual([1])
  })

  it('loads anew for a client whose grant has changed', async () => {
    let role = 'reader'
    const hub = await startHub({
      authenticate: () => ({ identity: 'ada', spaces: '*', role }),
      canRead: ({ user }) => user.role === 'reader',
    })
    await hub.space().save('notes', 1, { id: 1 })
    const { notes, link } = linkTo(socketTo(hub.url))
    await link.ready
    role = 'guest'
    hub.reauthenticate('ada')
    await eventually(() => expect(notes.count()).toBe(0))
  })

  it("checks a browser's origin", async () => {
    const [open, listed] = [await startHub(), await startHub({ origins: ['https://app.example'] })]
    const allows = (hub, origin) =>
      raw(hub.url, null, { origin }).then(
        () => true,
        ({ message }) => message.match(/403/) && false,
      )
    expect([
      await allows(open, 'http://localhost:4200'),
      await allows(open, 'https://app.example'),
      await allows(open, 'null'),
    ]).toEqual([true, false, false])
    expect([await allows(listed, 'https://app.example'), await allows(listed, 'http://localhost')]).toEqual([
      true,
      false,
    ])
  })

  it('refuses a public address without authenticate', async () => {
    await expect(createHub({ db: tempFile(), host: '0.0.0.0' })).rejects.toThrow('--allow-anonymous')
  })
})

describe('the server', () => {
  it('reads and writes through the hub, also from a hook and with a store of its own', async () => {
    const hub = await startHub({ canWrite: async () => (await hub.space().get('settings', 'open')) !== undefined })
    const [client, server] = [linkTo(socketTo(hub.url)), linkTo(hub.space().connect())]
    await hub.space().save('settings', 'open', {})
    await hub.space().save('notes', 1, { id: 1, data: new Date(5) })
    await eventually(() => expect(client.notes.find(1).data).toEqual(new Date(5)))
    expect(handle(client.store, Note, 1)._server_id).toBe(client.link.serverId(Note, 1).id)
    client.notes.update(1, { text: 'from the client' })
    await eventually(() => expect(server.notes.find(1).text).toBe('from the client'))
    await expect(hub.space().write([{ op: 'replace', path: ['notes', 2, 'text'], value: 'x' }])).rejects.toMatchObject({
      code: 'REFUSED',
    })
  })

  it('shares an HTTP server, or serves its own health route', async () => {
    const server = createServer((_, response) => response.end('mine')).listen(0, '127.0.0.1')
    later(() => (server.closeAllConnections(), server.close()))
    const [embedded, own] = [await startHub({ server, path: '/sync' }), await startHub()]
    await linkTo(socketTo(embedded.url)).link.ready
    expect(await (await fetch(embedded.url.replace('ws', 'http'))).text()).toBe('mine')
    expect(await (await fetch(`${own.url.replace('ws', 'http')}/health`)).json()).toEqual({ ok: true, connections: 0 })
  })

  it('is noticed when an older file is restored, even after it has caught up in number', async () => {
    const [db, backup, port] = [tempFile(), tempFile(), await freePort()]
    let hub = await startHub({ db, port })
    const { notes, link, transport } = linkTo(switchable(hub.url))
    const write = (id) => (notes.save({ id }), link.flush())
    await write('kept')
    await hub.close()
    copyFileSync(db, backup)
    hub = await startHub({ db, port })
    await write('lost')
    transport.setOnline(false)
    await hub.close()
    copyFileSync(backup, db)
    hub = await startHub({ db, port })
    for (const id of ['new', 'newer']) await hub.space().save('notes', id, { id })
    notes.save({ id: 'pending' })
    transport.setOnline(true)
    await link.flush()
    expect(ids(notes.all()).sort()).toEqual(['kept', 'new', 'newer', 'pending'])
    expect(new Set(record(link.status$).map(({ pending }) => pending))).toEqual(new Set([0]))
    expect([...link.objects.keys()].sort()).toEqual([1, 2, 3, 4])
  })

  it('says what is wrong with its database, and leaves it alone', async () => {
    const [newer, text] = [tempFile(), tempFile()]
    await (await createHub({ db: newer })).close()
    new Database(newer).exec("insert into hub_migrations values ('9999-future', '2999')").close()
    writeFileSync(text, 'not a database at all, but long enough to be read as one'.repeat(9))
    await expect(createHub({ db: newer })).rejects.toThrow('newer hub')
    await expect(createHub({ db: text })).rejects.toThrow('not a database')
    await expect(createHub({ db: 'mysql://user:secret@localhost/x' })).rejects.toThrow(/^mysql:\/\/ is no database/)
    expect(() => requirePeer('no-such-driver', 'no-such-driver@1')).toThrow('npm install no-such-driver@1')
  })
})
