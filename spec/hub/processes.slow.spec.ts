import { execFileSync, spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ids } from '../support/observe'
import { eventually, freePort, linkTo, Note, socketTo, startHub, switchable, tempFile } from './clients'
import { contract } from './contract'
import { CLI, spawnHub } from './hub-process'
import { usePostgres } from './postgres'

jest.setTimeout(120_000)

const postgres = usePostgres()
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms))

/** Writes without pause, and notes what has been confirmed. */
function load(url, name) {
  const client = { ...linkTo(socketTo(url), { batchMs: 0 }), confirmed: [], written: 0, running: true }
  const done = (async () => {
    while (client.running) {
      const id = `${name}-${client.written++}`
      client.notes.save({ id })
      client.link.pending$(Note, id).subscribe((pending) => pending || client.confirmed.push(id))
      await sleep(1)
    }
    await client.link.flush()
  })()
  return Object.assign(client, { finish: () => ((client.running = false), done) })
}

describe('on PostgreSQL, with clients spread over two hubs', () =>
  contract(async (options) => {
    const db = await postgres.createDatabase()
    // No poll comes in time, so only notifications can wake the other hub.
    const hubs = await Promise.all([0, 1].map(() => startHub({ ...options, db, pollMs: 600_000 })))
    let turn = 0
    return (connection) => switchable(hubs[turn++ % 2].url, connection)
  }))

describe('the command', () => {
  it('prints its address, takes hooks from a module, logs JSON and stops gracefully', async () => {
    const config = tempFile('hooks.mjs')
    writeFileSync(config, "export const canWrite = ({ key }) => key !== '2'")
    const hub = await spawnHub(['--db', tempFile(), '--port', 0, '--config', config])
    expect(hub.line).toMatch(/^listening on ws:\/\/127\.0\.0\.1:\d+\n$/)
    const { notes, link } = linkTo(socketTo(hub.url))
    for (const id of [1, 2]) notes.save({ id })
    await link.flush()
    expect(ids(notes.all())).toEqual([1])
    expect(await hub.kill('SIGTERM')).toEqual([0, null])
    expect(
      hub.logs
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line).msg),
    ).toEqual(expect.arrayContaining(['started', 'stopping']))
  })

  it('takes models and rules from a module that imports the package', async () => {
    const config = tempFile('hub.mjs')
    writeFileSync(
      config,
      `import { Model, where } from ${JSON.stringify(join(CLI, '../../index.mjs'))}
      class Note extends Model {
        static entity = 'notes'
        static unique = ['text']
        static fields = () => ({ text: this.string(''), owner: this.string('') })
      }
      export const models = [Note]
      export const readRules = { notes: (user) => [where('owner', user.identity)] }`,
    )
    const hub = await spawnHub(['--db', tempFile(), '--port', 0, '--config', config])
    const { notes, link, rejections } = linkTo(socketTo(hub.url))
    for (const [id, text, owner] of [
      [1, 'a', 'anonymous'],
      [2, 'b', 'ada'],
      [3, 'b', 'anonymous'],
    ]) {
      notes.save({ id, text, owner } as never)
    }
    await link.flush()
    expect([ids(notes.all()), rejections]).toMatchObject([[1], [{ code: 'NOT_UNIQUE' }]])
  })

  it('explains itself, and what it cannot take', () => {
    const config = tempFile('hooks.cjs')
    writeFileSync(config, 'module.exports = { canwrite: () => false }')
    const run = (...args) => spawnSync(process.execPath, [CLI, '--db', tempFile(), ...args], { encoding: 'utf8' })
    expect(run('--help')).toMatchObject({ status: 0, stdout: expect.stringContaining('--config') })
    for (const [words, ...args] of [
      ['--prot', '--prot'],
      ['whole number', '--port', 'x'],
      ['authenticate', '--host', '0.0.0.0'],
      ['canwrite', '--config', config],
    ]) {
      expect(run(...args)).toMatchObject({ status: 1, stderr: expect.stringContaining(words) })
    }
  })
})

describe('no confirmed write is missing', () => {
  it.each([
    ['SQLite', 1, async () => tempFile()],
    ['PostgreSQL', 2, () => postgres.createDatabase()],
  ])('after SIGKILL under load on %s with %i hubs', async (_, count, database) => {
    const db = await database()
    const ports = await Promise.all(Array.from({ length: count }, freePort))
    const hubs = await Promise.all(ports.map((port) => spawnHub(['--db', db, '--port', port])))
    const clients = [0, 1, 2, 3].map((at) => load(hubs[at % count].url, at))
    for (let round = 0; round < 4; round++) {
      const [at, before] = [round % count, clients[round % count].confirmed.length]
      await eventually(() => expect(clients[at].confirmed.length).toBeGreaterThan(before + 150))
      await hubs[at].kill('SIGKILL')
      const confirmed = clients.flatMap((client) => client.confirmed)
      const inspector = await startHub({ db })
      const stored = new Set(ids(await inspector.space().all('notes')))
      expect(confirmed.filter((id) => !stored.has(id))).toEqual([])
      await inspector.close()
      hubs[at] = await spawnHub(['--db', db, '--port', ports[at]])
    }
    await Promise.all(clients.map((client) => client.finish()))
    const written = clients.reduce((sum, client) => sum + client.written, 0)
    await eventually(() => expect(clients.map(({ notes }) => notes.count())).toEqual(Array(4).fill(written)))
    expect(clients.flatMap(({ rejections }) => rejections)).toEqual([])
  })
})

describe('nothing is confirmed', () => {
  it('while the disk is full', async () => {
    // A limit on the size of files makes writes fail as a full disk does, and can be lifted again.
    const hub = await spawnHub(['--db', tempFile(), '--port', 0], "trap '' XFSZ; ulimit -S -f 400")
    const { notes, link, status, rejections } = linkTo(socketTo(hub.url))
    await link.ready
    notes.save({ id: 1, text: 'x'.repeat(600_000) })
    await eventually(() => expect(hub.logs.match(/SQLITE_(IOERR|FULL)/g).length).toBeGreaterThan(1))
    expect([status().pending, rejections]).toEqual([1, []])
    execFileSync('prlimit', [`--pid=${hub.child.pid}`, '--fsize=unlimited'])
    await link.flush()
    expect(link.serverId(Note, 1)).toEqual({ id: 1, temporary: false })
  })

  it('while the database is away', async () => {
    const hub = await startHub({ db: await postgres.createDatabase() })
    const { notes, link, status } = linkTo(socketTo(hub.url))
    await link.ready
    postgres.stop()
    try {
      notes.save({ id: 1 })
      await eventually(() => expect(status().state).toBe('offline'))
      expect([status().pending, (await hub.health()).ok]).toEqual([1, false])
    } finally {
      postgres.start()
    }
    await link.flush()
    expect(ids(await hub.space().all('notes'))).toEqual([1])
  })
})

it('delivers a commit whose notification is lost', async () => {
  const db = await postgres.createDatabase()
  const [writer, reader] = [await startHub({ db }), await startHub({ db, pollMs: 50 })]
  const { notes, link } = linkTo(socketTo(reader.url))
  await link.ready
  // This function shadows PostgreSQL's own, so no notification is sent.
  await postgres.query("create function public.pg_notify(text, text) returns void language sql as ''", db)
  await postgres.query(`alter database ${db.split('/').at(-1)} set search_path = public, pg_catalog`)
  await writer.close()
  await (await startHub({ db })).space().save('notes', 1, { id: 1 })
  await eventually(() => expect(ids(notes.all())).toEqual([1]))
})
