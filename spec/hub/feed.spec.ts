import fc from 'fast-check'
import { ClientConnection } from '../../lib/hub-core/client-connection'
import { HubCore } from '../../lib/hub-core/hub-core'
import { MemoryDatabase } from '../../lib/hub-core/memory-database'

// Two hubs with little memory share a database whose answers come late. Only promises are awaited, so a seed repeats.

const settle = () => new Promise((resolve) => setImmediate(resolve))

async function simulate(seed, hasCanRead) {
  const below = (bound) => Math.floor(((seed = (Math.imul(seed, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32) * bound)
  const dawdle = async (most) => {
    for (let turns = below(most); turns > 0; turns--) await undefined
  }
  const memory = new MemoryDatabase()
  let lock: Promise<unknown> = Promise.resolve()
  const later =
    (method) =>
    (...args) =>
      (lock = lock.then(() => dawdle(10)).then(() => memory[method](...args)))
  const database = { read: later('read'), write: later('write'), visit: later('visit') }
  const [timers, faults] = [new Set<() => void>(), []]
  const settings = {
    maxMemoryBytes: 32 * (200 + below(2000)),
    logBytes: 1000 + below(20_000),
    pacer: { turn: (read) => read(1 + below(500)), noteCommit() {}, pause() {} },
    setTimer: (ring, ms) => (ms === 10_000 || timers.add(ring), () => void timers.delete(ring)),
    digest: (text) => Buffer.from(text).toString('base64url'),
  }
  const onError = (error) => error === 'down' || faults.push(error)
  const hubs = [0, 1].map(() => new HubCore(database as never, onError, 1000, settings))
  const ring = () => [...timers].forEach((timer) => (timers.delete(timer), timer()))
  let failures = 0
  const policy = {
    accessVersion: 1,
    authenticate: (identity) => ({ identity, spaces: '*' as const }),
    canRead: hasCanRead
      ? async ({ user, record }) => (
          await dawdle(20),
          below(10) < failures ? Promise.reject('down') : record.owner !== user.identity
        )
      : undefined,
  }

  const clients = ['0', '1', '2'].map((name) => {
    const client = { name, records: {}, cursor: undefined, connection: undefined, connect }
    function connect() {
      client.connection?.close()
      let next
      const take = ({ patches, snapshot, cursor }) => {
        next = snapshot === undefined ? (next ?? structuredClone(client.records)) : {}
        for (const {
          op,
          path: [, id, field],
          value,
        } of patches) {
          if (field) next[id][field] = value
          else if (op === 'remove') delete next[id]
          else next[id] = value
          if (hasCanRead && next[id]?.owner === name) faults.push(`${name} was sent ${id}.`)
        }
        if (cursor) [client.records, client.cursor, next] = [next, cursor, undefined]
      }
      const channel = {
        send: (texts) => texts.map((text) => JSON.parse(text)).forEach((message) => message.patches && take(message)),
        drain: () => dawdle(200),
        close: (fault) => faults.push(fault),
      }
      client.connection = new ClientConnection(hubs[below(2)], channel, policy)
      const hello = { type: 'hello', version: 1, clientId: name, space: 's', token: name, entities: ['notes'] }
      client.connection.receive({ ...hello, cursor: client.cursor })
    }
    connect()
    return client
  })
  const refresh = () => hubs.forEach((hub) => hub.refresh('s'))
  const patch = () => {
    const [path, roll] = [['notes', `${below(8)}`], below(4)]
    const value = roll === 1 ? { owner: `${below(4)}` } : { text: 'x'.repeat(below(200)) }
    return roll === 0 ? { op: 'remove', path } : { op: 'add', path, value }
  }
  const write = () => {
    const submitter = { author: {}, mutations: [{ id: 1, patches: [patch(), patch()] }], done() {}, fail: onError }
    hubs[below(2)].space('s').submit(submitter as never)
  }
  const actions = [
    ...Array(8).fill(write),
    refresh,
    ring,
    () => clients[below(3)].connect(),
    () => (failures = [0, 0, 3, 10][below(4)]),
  ]
  for (let step = 0; step < 150; step++) {
    actions[below(actions.length)]()
    await dawdle(100)
  }
  failures = 0
  do {
    await settle()
    refresh()
    ring()
    await settle()
  } while (timers.size > 0)

  const rows = memory.read('s', (space) => space.page('notes', 0, Infinity)) as unknown as { id; json }[]
  const readable = (name) =>
    rows.map(({ id, json }) => [id, JSON.parse(json)]).filter(([, { owner }]) => !hasCanRead || owner !== name)
  expect(faults).toEqual([])
  expect(clients.map(({ records }) => records)).toEqual(clients.map(({ name }) => Object.fromEntries(readable(name))))
}

it.each([
  ['without a canRead', false],
  ['under a canRead that fails now and then', true],
])(
  'leaves each client with exactly what it may read, %s',
  (_, hasCanRead) =>
    fc.assert(
      fc.asyncProperty(fc.noShrink(fc.nat()), (seed) => simulate(seed, hasCanRead)),
      { numRuns: Number(process.env.RUNS ?? 25), seed: Number(process.env.SEED ?? 1) },
    ),
  600_000,
)
