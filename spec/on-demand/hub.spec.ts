import {
  countRows,
  groupRowsBy,
  include,
  limit,
  maxOf,
  orderBy,
  sumOf,
  where,
  whereAny,
  whereHas,
  whereIn,
  whereLike,
} from 'rxjs-entity-store'
import { onDemand } from 'rxjs-entity-store/sync'
import { WebSocket } from 'ws'
import { DEFAULT_QUERY_LIMITS } from '../../lib/hub-core/live/query-limits'
import { client, eventually, socketTo, startHub, tempFile } from '../hub/clients'
import { ids } from '../support/observe'
import { Board, boardHub, Card, cardsUpTo, linked, models, open, Remark, Seat, top, watch } from './board'
import { indexedQueries } from './indexed'

const authenticate = (identity = 'admin') => ({ identity, spaces: '*' as const })
const limited = (limits, count = 100, options = {}) =>
  boardHub(options, { queryLimits: { ...DEFAULT_QUERY_LIMITS, ...limits } }, count)

describe('access to on-demand rows', () => {
  const seated = ({ identity }) =>
    identity === 'admin' ? [] : [whereHas('board', whereHas('seats', where('user', identity)))]

  it('applies a rule before limits and counts, at every hop, and follows a membership', () => {
    const hub = boardHub({ authenticate, readRules: { cards: seated } })
    const seats = hub.admin.store.repo(Seat)
    const ann = open(hub, { token: 'ann' })
    const boards$ = ann.store.select(Board)
    const watched = [
      ann.watch(...top(2)),
      watch(boards$.pipe(whereHas('cards'))),
      watch(boards$.pipe(include('cards', limit(1)))),
    ]
    const count = ann.watch(countRows())
    const shown = () => [watched[0].ids, watched[1].ids, watched[2].value.map(({ cards }) => ids(cards)), count.value]
    expect(shown()).toEqual([[], [], [[], []], 0])
    hub.admin.write(() => seats.save({ id: 1, boardId: 1, user: 'ann' }))
    expect(shown()).toEqual([[99, 97], [1], [[1], []], 50])
    hub.admin.write(() => hub.admin.cards.update(99, { boardId: 2 }))
    expect(shown()).toEqual([[97, 95], [1], [[1], []], 49])
    hub.admin.write(() => seats.destroy(1))
    expect([...shown(), ann.cards.count()]).toEqual([[], [], [[], []], 0, 0])
  })

  it('lets a write to a hidden row tell no more than one to a missing row', async () => {
    const hub = boardHub({ authenticate, readRules: { cards: seated } })
    const { link, cards } = open(hub, { token: 'ann' })
    const outcomes = [7, 777].map((id) =>
      link.write(() => cards.update(id, { title: 'Mine' })).catch(({ rejection }) => rejection.code),
    )
    const [hidden, missing] = await Promise.all(outcomes)
    expect([hidden, hub.admin.cards.find(7).title]).toEqual([missing, 'Card 7'])
  })

  it('tells nothing of a secret field through a filter, an order, a group or a sum', async () => {
    const hub = boardHub({ serverOnly: { cards: ['secret'] } }, {}, 600)
    for (const id of [5, 600]) await hub.space.save('cards', id, { secret: 4242 })
    const ann = open(hub)
    const asked = [
      [where('secret', 4242), countRows()],
      [where('secret', 0), countRows()],
      [sumOf('secret')],
      [maxOf('secret')],
      [groupRowsBy('secret'), countRows()],
    ]
    expect(asked.map((operators) => ann.watch(...operators).value)).toEqual([0, 600, 0, 0, { 0: 600 }])
    expect(ann.watch(orderBy('secret', 'desc'), limit(5)).ids).toEqual([1, 2, 3, 4, 5])
    expect(JSON.stringify(ann.heard())).not.toContain('4242')
  })

  it('asks canRead, and reports a hook that cannot decide in place of a short answer', async () => {
    let isDown = false
    const canRead = ({ user, entity, record }) => {
      if (isDown && user.identity === 'ann' && entity === 'cards') throw new Error('The directory is down.')
      return user.identity === 'admin' || record.status !== 'done'
    }
    const hub = boardHub({ authenticate, canRead })
    const ann = open(hub, { token: 'ann' })
    const [best, count] = [ann.watch(...top(2)), ann.watch(countRows())]
    hub.admin.write(() => hub.admin.cards.update(100, { status: 'done' }))
    expect([best.ids, count.value, ann.cards.find(100)]).toEqual([[98, 97], 66, null])
    isDown = true
    hub.admin.write(() => hub.admin.cards.update(100, { status: 'open' }))
    expect([best.status, best.error.code, best.ids]).toEqual(['error', 'TRANSPORT_FAILED', [98, 97]])
    isDown = false
    await eventually(() => expect([best.status, best.ids, count.value]).toEqual(['complete', [100, 98], 67]))
  })
})

describe('the limits on queries', () => {
  it('fail the one query that would scan too much, before it reads, and name the index to declare', () => {
    const hub = limited({ maxScannedRows: 50 }, 300)
    const ann = open(hub)
    const best = ann.watch(...top(2))
    hub.work.rowsRead = 0
    expect(ann.watch(orderBy('title'), limit(2)).error).toMatchObject({
      code: 'QUERY_LIMIT',
      message:
        "The query would read more than 50 rows to list cards. Declare static indexes = [['title']] on its model.",
    })
    expect(hub.work.rowsRead).toBeLessThan(5)
    expect(ann.watch(where('boardId', 1), orderBy('title'), limit(2)).error.message).toMatch("[['boardId', 'title']]")
    expect(ann.watch(orderBy('id'), limit(2)).error.message).toMatch('give id a type')
    expect(ann.watch(whereLike('title', '%7%'), countRows()).error.message).toMatch('No index would help.')
    hub.admin.write(() => hub.admin.cards.update(1, { score: 999 }))
    expect([best.status, best.ids, hub.faults]).toEqual(['complete', [1, 300], []])
  })

  it('let a window read a little past its first page', () => {
    const ann = open(limited({ maxScannedRows: 150 }, 300))
    expect(ann.watch(where('title', '!=', 'Card 3'), orderBy('score'), limit(100)).ids).toHaveLength(100)
  })

  it('let a query without an order take its first rows from a table of any size', () => {
    expect(open(limited({ maxScannedRows: 10 }, 300)).watch(limit(2)).ids).toEqual([1, 2])
  })

  it.each([
    ['long', [whereIn('title', ['x'.repeat(70_000)])], '65536 characters'],
    ['wide', Array.from({ length: 101 }, (_, at) => where('score', '!=', at)), '100 filters'],
    ['deep', [Array.from({ length: 13 }).reduce((inner) => whereAny(inner as never), where('score', 1))], '12 levels'],
    ['costly to match', [whereLike('title', '%a'.repeat(200))], 'patterns of 256'],
  ])('refuse a plan that is too %s', (_, operators, limit) => {
    expect(open(boardHub()).watch(...operators).error).toMatchObject({
      code: 'QUERY_LIMIT',
      message: expect.stringContaining(limit),
    })
  })

  it('count the queries and the keys of each client, and make room by closing idle queries', async () => {
    const ann = open(limited({ maxQueries: 2, maxQueryKeys: 40 }))
    for (let id = 1; id <= 5; id++) expect(await ann.link.fetch(ann.store.select(Card, id))).toMatchObject({ id })
    const [first, tooMany] = [ann.watch(...top(20)), ann.watch(...top(21))]
    const [second, third] = [ann.watch(countRows()), ann.watch(maxOf('score'))]
    expect([first.status, second.status]).toEqual(['complete', 'complete'])
    expect([tooMany.error.message, third.error.message]).toEqual([
      expect.stringContaining('40 keys'),
      expect.stringContaining('2 queries'),
    ])
  })

  it('end a plain stream with the error', async () => {
    const ann = open(limited({ maxQueryKeys: 40 }))
    const error = await new Promise((error) => ann.store.select(Card).subscribe({ error }))
    expect(error).toMatchObject({ name: 'SyncError', code: 'QUERY_LIMIT' })
  })
})

describe('the work of a hub', () => {
  it('is shared by clients with equal queries, and is none for a commit that concerns no query', () => {
    const hub = boardHub()
    const readsOf = (work) => ((hub.work.reads = 0), work(), hub.work.reads)
    const raise = (id) => () => hub.admin.write(() => hub.admin.cards.update(id, { score: 1000 + id }))
    const subscribe = () => open(hub, { models: [onDemand(Card)] }).watch(where('boardId', 1), ...top(3))
    const watched = [subscribe()]
    const [unrelated, related] = [readsOf(raise(2)), readsOf(raise(1))]
    for (let count = 0; count < 30; count++) watched.push(subscribe())
    expect([readsOf(raise(4)), readsOf(raise(3))]).toEqual([unrelated, related])
    expect(new Set(watched.map((each) => each.ids.join()))).toEqual(new Set(['3,1,99']))
  })

  it('counts at the moment of its client, although commits come while it reads', () => {
    const meanwhile = []
    const turn = (read) => (meanwhile.shift()?.(), read(500_000))
    const hub = boardHub({}, { pacer: { turn, noteCommit() {}, pause() {} } }, 9)
    const client = open(hub)
    meanwhile.push(() =>
      hub.admin.write(
        () => (
          hub.admin.cards.update(1, { status: 'new' }),
          hub.admin.cards.destroy(3),
          hub.admin.cards.save({ id: 10 })
        ),
      ),
    )
    expect(client.watch(groupRowsBy('status'), countRows()).states.map(({ value }) => value)).toEqual([
      {},
      { done: 2, new: 1, open: 6 },
    ])
  })

  it('leaves nothing behind when its clients have gone', () => {
    const hub = boardHub()
    const ann = open(hub)
    ann.watch(...top(3), include('notes'))
    expect(hub.core.queryKeys).toBeGreaterThan(0)
    for (const { link } of [ann, hub.admin]) link.close()
    expect([hub.core.queryKeys, hub.core.isIdle]).toEqual([0, true])
  })
})

describe('a hub on SQLite', () => indexedQueries(tempFile))

it('answers over a socket from SQLite, with a demand that comes in parts', async () => {
  const hub = await startHub({ models, limits: { maxMessageBytes: 1024 } })
  const writer = client(socketTo(hub.url), models)
  await writer.link.write(() => {
    writer.repo.save([{ id: 1 }, { id: 2 }])
    writer.store['repo'](Card).save(cardsUpTo(400))
    writer.store['repo'](Remark).save({ id: 1, cardId: 399, text: "'; drop table" })
  })
  const { store, link, errors } = client(socketTo(hub.url), linked)
  const cards$ = store['select'](Card)
  const some = whereIn(
    'id',
    Array.from({ length: 300 }, (_, at) => 400 - at),
  )
  expect(ids(await link.fetch(cards$.pipe(some, ...top(2))))).toEqual([400, 399])
  expect(await link.fetch(cards$.pipe(groupRowsBy('status'), countRows()))).toEqual({ done: 133, open: 267 })
  expect(ids(await link.fetch(cards$.pipe(whereHas('notes', where('text', "'; drop table")))))).toEqual([399])
  expect([store['repo'](Remark).count(), errors]).toEqual([0, []])
})

it('keeps its writes, and says why, if the hub is of a release without queries', async () => {
  const hub = await startHub({ models })
  class Older extends WebSocket {
    send(text) {
      super.send(text.replace('"maxVersion":3', '"maxVersion":2'))
    }
  }
  const { store, link, status, rejections } = client(socketTo(hub.url, { WebSocket: Older }), linked)
  store['repo'](Card).save({ id: 1 })
  await expect(link.fetch(store['select'](Card))).rejects.toThrow('Update the hub')
  expect([status(), rejections]).toMatchObject([{ state: 'blocked', pending: 1 }, []])
})
