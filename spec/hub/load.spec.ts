import Database from 'better-sqlite3'
import { filter } from 'rxjs'
import { MemoryBudget } from '../../lib/hub-core/memory-budget'
import { ids, record } from '../support/observe'
import { eventually, later, linkTo, socketTo, startHub, tempFile } from './clients'
import { add, cursorOf, gotSnapshot, patchesOf, raw } from './raw-client'

const MIB = 2 ** 20
const text = (length, mark: unknown = '') => `${mark}`.padEnd(length, 'x')

async function hubWithFile(options = {}) {
  const db = tempFile()
  const hub = await startHub({ db, ...options })
  const file = new Database(db)
  later(() => file.close())
  return { hub, column: (query) => file.prepare(query).pluck().all() }
}

describe('the memory budget', () => {
  const limits = { maxMemoryBytes: 4 * MIB }

  it('cuts off the later of two unfinished batches that do not fit together', async () => {
    const hub = await startHub({ limits })
    const [first, second] = [await raw(hub.url), await raw(hub.url, { clientId: 'second' })]
    const batch = JSON.stringify({ type: 'push', mutations: [{ id: 1, patches: [add(1, { text: text(3 * MIB) })] }] })
    const begin = ({ say }) => {
      for (let at = 0; at < 6; at++) say({ type: 'part', text: batch.substr((at * MIB) / 2, MIB / 2), last: false })
    }
    begin(first)
    await eventually(() => expect(first.heard.filter(({ type }) => type === 'pong')).toHaveLength(6))
    begin(second)
    expect(await second.closed).toBe('UNAVAILABLE')
    first.say({ type: 'part', text: batch.slice(3 * MIB), last: true })
    await eventually(() => expect(first.heard.at(-1).ack).toEqual({ upTo: 1 }))
  })

  it('rejects a transaction that is too large once parsed, or that touches too much, and takes the next', async () => {
    const hub = await startHub({ limits })
    for (const id of [1, 2, 3]) await hub.space().save('notes', id, { id, text: text(MIB / 2) })
    const { notes, link, rejections } = linkTo(socketTo(hub.url))
    await link.ready
    for (const write of [
      () => notes.save({ id: 4, data: Array.from({ length: 150_000 }, () => []) }),
      () => notes.query().update({ owner: 'all' }),
      () => notes.update(1, { owner: 'one' }),
    ]) {
      write()
      await link.flush()
    }
    expect(rejections.map(({ code }) => code)).toEqual(['TOO_LARGE', 'TOO_LARGE'])
    expect((await hub.space().all('notes')).map(({ owner }) => owner)).toEqual(['one', undefined, undefined])
  })

  it('spreads a batch over several commits, and answers it once', async () => {
    const { hub, column } = await hubWithFile({ limits, canWrite: ({ key }) => key !== '2' })
    const keys = [1, 2, 3, 4, 5]
    for (const id of keys) await hub.space().save('notes', id, { id, text: text(0.6 * MIB) })
    const { say, heard } = await raw(hub.url)
    say({ type: 'push', mutations: keys.map((id) => ({ id, patches: [add(id, { done: true })] })) })
    expect(await eventually(() => heard.find(({ ack }) => ack).ack)).toMatchObject({ upTo: 5, rejected: [{ id: 2 }] })
    expect(ids((await hub.space().all('notes')).filter(({ done }) => done))).toEqual([1, 3, 4, 5])
    expect(column('select version from hub_spaces')).toEqual([9])
  })

  it.each([undefined, async () => true])(
    'passes a large commit to many clients in turn, with canRead %s',
    async (canRead) => {
      const hub = await startHub({ limits, canRead })
      const clients = await Promise.all(Array.from({ length: 12 }, (_, at) => raw(hub.url, { clientId: `${at}` })))
      await hub.space().write([1, 2, 3, 4].map((id) => add(id, { text: text(MIB / 4) })) as never)
      const lastKeys = () => clients.map((client) => patchesOf(client).at(-1)?.path[1])
      await eventually(() => expect(lastKeys()).toEqual(Array(12).fill('4')))
      expect(hub.logs).toEqual([])
    },
  )

  it('lets the oldest large transfer finish, though it alone passes the limit', () => {
    const budget = new MemoryBudget(4 * MIB)
    const cut = []
    for (const [name, bytes] of Object.entries({ tiny: 10, first: 5 * MIB, second: MIB })) {
      budget.reserve('in', () => cut.push(name)).resize(bytes)
    }
    expect(cut).toEqual(['second'])
  })

  it('makes updates wait for room, and takes it from a client that reads nothing', async () => {
    const budget = new MemoryBudget(10 * MIB)
    const cut = []
    const [stalled, reading] = ['stalled', 'reading'].map((name) => budget.reserve('out', () => cut.push(name)))
    stalled.resize(3 * MIB)
    const room = (reading.resize(3 * MIB), budget.room(MIB))
    expect([budget.hasRoom(100), budget.hasRoom(MIB)]).toEqual([true, false])
    for (let check = 1; check <= 10; check++) {
      reading.resize(3 * MIB - check)
      budget.checkStalls()
    }
    await room
    expect(cut).toEqual(['stalled'])
  })
})

describe('a long catch-up', () => {
  const limits = { maxMemoryBytes: 8 * MIB }

  it('is a snapshot for a client that returns', async () => {
    const hub = await startHub({ limits })
    const cursor = cursorOf(await raw(hub.url))
    for (let at = 0; at < 10; at++) await hub.space().save('notes', 1, { id: 1, text: text(100_000, at) })
    const back = await raw(hub.url, { cursor })
    expect([gotSnapshot(back), patchesOf(back).map(({ value }) => value.text[0])]).toEqual([true, ['9']])
  })

  it('ends a first load during which much has changed, without starting it again', async () => {
    let [release, isAsked] = [undefined, false]
    const gate = new Promise((resolve) => (release = resolve))
    const canRead = async ({ record }) => ((isAsked = true), await gate, record.owner !== 'eve')
    const hub = await startHub({ limits: { ...limits, hookTimeoutMs: 600_000 }, canRead })
    const space = hub.space()
    await space.write([add(1), add(2), add(3), add('secret', { owner: 'eve' })] as never)
    const loading = raw(hub.url)
    await eventually(() => expect(isAsked).toBe(true))
    for (let at = 0; at < 10; at++) await space.save('notes', 1, { text: text(100_000, at) })
    await space.write([add(2, { owner: 'eve' }), { op: 'remove', path: ['notes', 3] }, add(4)] as never)
    await space.remove('notes', 'secret')
    release()
    const client = await loading
    const held = new Map()
    for (const { op, path, value } of patchesOf(client)) held[op === 'remove' ? 'delete' : 'set'](path[1], value)
    expect([...held.values()]).toEqual([{ id: 1, text: text(100_000, 9) }, { id: 4 }])
    expect(client.heard.filter(({ snapshot }) => snapshot !== undefined)).toHaveLength(1)
    expect(JSON.stringify(client.heard)).not.toContain('secret')
  })
})

it('keeps the log within logBytes, and catches up from what is left', async () => {
  const { hub, column } = await hubWithFile({ logBytes: 50_000 })
  const save = (at) => hub.space().save('notes', 1, { id: 1, text: text(10_000, at) })
  const early = cursorOf(await raw(hub.url))
  for (let at = 0; at < 20; at++) {
    await save(at)
    expect(column('select sum(length(undo)) from hub_log')[0]).toBeLessThanOrEqual(50_000)
  }
  const recent = cursorOf(await raw(hub.url))
  await save(20)
  expect([await raw(hub.url, { cursor: early }), await raw(hub.url, { cursor: recent })].map(gotSnapshot)).toEqual([
    true,
    false,
  ])
})

it('forgets only the clients that will never send a mutation again', async () => {
  const { hub, column } = await hubWithFile({ forgetClientsAfterMs: 20 })
  const [reader, settled, unsettled] = await Promise.all(
    ['reader', 'settled', 'unsettled'].map((clientId) => raw(hub.url, { clientId })),
  )
  await settled.push(1, add(1))
  await unsettled.push(1, add(2))
  await unsettled.push(2, add(3))
  for (const { say, socket } of [settled, unsettled]) {
    say({ type: 'ping', settled: 1 })
    socket.close()
  }
  await eventually(() => expect(column('select id from hub_clients')).toEqual(['unsettled']))

  await hub.space().write([1, 2, 3].map((id) => ({ op: 'remove', path: ['notes', id] })))
  await (await raw(hub.url, { clientId: 'unsettled', settled: 1 })).push(2, add(3))
  await (await raw(hub.url, { clientId: 'settled', settled: 1 })).push(2, add(4))
  await reader.push(1, add(5))
  expect(ids(await hub.space().all('notes'))).toEqual([4, 5])
})

it("stores nothing for a space that is only visited, and sees another process's commit by the poll", async () => {
  const db = tempFile()
  const [hub, other] = [await startHub({ db, pollMs: 10 }), await startHub({ db })]
  const [client] = [await raw(hub.url), await raw(hub.url, { space: 'idle' })]
  await other.space().save('notes', 1, { id: 1 })
  await eventually(() => expect(patchesOf(client)).toHaveLength(1))
  const file = new Database(db)
  later(() => file.close())
  expect(file.prepare('select name from hub_spaces').pluck().all()).toEqual(['default'])
})

it('keeps sockets that say nothing from taking the places of clients, and bounds them too', async () => {
  const hub = await startHub({ limits: { maxConnections: 1, maxPendingConnections: 2, helloTimeoutMs: 600_000 } })
  const [oldest, waiting] = [await raw(hub.url, null), await raw(hub.url, null)]
  expect(await (await raw(hub.url)).push(1, add(1))).toEqual({ upTo: 1 })
  expect(await oldest.closed).toBe(1006)
  waiting.say({ type: 'hello', version: 1, clientId: 'second', space: 'default', entities: [] })
  expect(await waiting.closed).toBe('UNAVAILABLE')
  await expect(raw(hub.url)).rejects.toThrow('503')
})

it('sends a large record in parts to a client that takes them, and whole to any other', async () => {
  const hub = await startHub()
  const record = { id: 1, text: '"😀'.repeat(100_000) }
  await hub.space().save('notes', 1, record)
  const [whole, inParts] = [await raw(hub.url), await raw(hub.url, { parts: true })]
  const parts = inParts.heard.filter(({ type }) => type === 'part').map((part) => part.text)
  expect(Math.max(...parts.map(({ length }) => length))).toBe(32_768)
  expect([patchesOf(whole)[0].value, JSON.parse(parts.join('')).patches[0].value]).toEqual([record, record])
})

it('finishes a slow first load, though the log has been cut back past its start meanwhile', async () => {
  let hasWritten = false
  const hub = await startHub({
    logBytes: 100_000,
    async canRead() {
      if (hasWritten) return true
      hasWritten = true
      await hub.space().remove('notes', 2)
      for (let at = 0; at < 5; at++) await hub.space().save('docs', 1, { text: text(60_000, at) })
      await hub.space().save('notes', 3, { id: 3 })
      return true
    },
  })
  await hub.space().write([add(1), add(2)] as never)
  const { notes, link } = linkTo(socketTo(hub.url))
  const starts = record(link.progress$.pipe(filter(({ loaded }) => loaded === 0)))
  await link.ready
  expect([ids(notes.all()), starts.length]).toEqual([[1, 3], 1])
})

it('weighs a record by its values, so that a small edit of dense ones is rejected and ends nothing', async () => {
  const hub = await startHub({ limits: { maxMemoryBytes: 4 * MIB } })
  for (const id of [1, 2, 3]) await hub.space().save('notes', id, { id, cells: Array(20_000).fill([]) })
  const { push } = await raw(hub.url)
  const edits = ['1', '2', '3'].map((id) => ({ op: 'replace', path: ['notes', id, 'text'], value: 'x' }))
  expect((await push(1, ...edits)).rejected).toMatchObject([{ code: 'TOO_LARGE' }])
  expect(await push(2, edits[0])).toEqual({ upTo: 2 })
})

it('lets hooks that read a large entity whole take turns', async () => {
  let [holding, most] = [0, 0]
  const hub = await startHub({
    async canWrite() {
      const docs = await hub.space().all('docs')
      most = Math.max(most, ++holding)
      await hub.space().all('docs')
      holding--
      return docs.length === 1
    },
  })
  await hub.space().save('docs', 1, { text: text(MIB) })
  const clients = await Promise.all(Array.from({ length: 6 }, (_, at) => raw(hub.url, { space: `space ${at}` })))
  expect(await Promise.all(clients.map(({ push }) => push(1, add(1))))).toEqual(Array(6).fill({ upTo: 1 }))
  expect(most).toBeLessThanOrEqual(2)
})

it('admits a large batch beside small ones, but not beside another large one', () => {
  const budget = new MemoryBudget(100 * MIB)
  expect([1000, 60 * MIB, 60 * MIB].map((bytes) => !!budget.admitBatch(bytes))).toEqual([true, true, false])
})
