import { BehaviorSubject, firstValueFrom, map } from 'rxjs'
import {
  after,
  combineQueries,
  countRows,
  createStore,
  groupRowsBy,
  include,
  limit,
  maxOf,
  minOf,
  offset,
  orderBy,
  rowChanges,
  sumOf,
  where,
  whereDoesntHave,
  whereIn,
} from 'rxjs-entity-store'
import { memoryHub, onDemand, sync, withStatus } from 'rxjs-entity-store/sync'
import { later } from '../hub/clients'
import { ids, marbles, record, thrown } from '../support/observe'
import { Board, boardHub, Card, cardsUpTo, linked, models, open, Remark, top, watch } from './board'

describe('a live query on an on-demand model', () => {
  it('fetches its window and a few spare rows, and nothing before it is asked', async () => {
    const client = open(boardHub())
    await client.link.ready
    expect(client.cards.count()).toBe(0)
    const best = client.watch(...top(3))
    expect(best.states.map(({ status, value }) => [status, ids(value)])).toEqual([
      ['loading', []],
      ['complete', [100, 99, 98]],
    ])
    expect(client.cards.count()).toBe(8)
  })

  it('is sent one row when one enters, and nothing for a change beyond its window', () => {
    const hub = boardHub()
    const client = open(hub)
    const best = client.watch(...top(3))
    client.heard()
    hub.admin.write(() => hub.admin.cards.update(5, { score: 6, title: 'Far' }))
    expect(client.heard()).toEqual([])
    hub.admin.write(() => hub.admin.cards.update(5, { score: 500 }))
    expect([best.ids, client.heard().map(({ path }) => path[1])]).toEqual([[5, 100, 99], ['5']])
    expect(client.cards.find(93)).toBeNull()
  })

  it('keeps the identity of the rows that have not changed, and emits once for a commit', () => {
    const hub = boardHub()
    const { store } = open(hub)
    const both = record(
      combineQueries([store.select(Card).pipe(...(top(3) as [])), store.select(Card).pipe(countRows())]),
    )
    const [[before]] = both.splice(0).slice(-1)
    hub.admin.write(() => hub.admin.cards.save({ id: 200, score: 200 }))
    expect(both.map(([rows, count]) => [ids(rows), count])).toEqual([[[200, 100, 99], 101]])
    expect(both[0][0][1]).toBe(before[0])
  })

  it('follows a parameter, and has the page that it has left at once when it comes back', () => {
    const client = open(boardHub())
    const page$ = new BehaviorSubject(0)
    const page = client.watch(orderBy('score'), offset(page$), limit(2))
    page$.next(40)
    expect(page.ids).toEqual([41, 42])
    page.states.length = 0
    client.heard()
    page$.next(0)
    expect([page.states.map(({ status }) => status), page.ids, client.heard()]).toEqual([['complete'], [1, 2], []])
  })

  it('goes on showing its rows while its limit grows', () => {
    const client = open(boardHub())
    const limit$ = new BehaviorSubject(2)
    const list = client.watch(orderBy('score'), limit(limit$))
    client.transport.setOnline(false)
    limit$.next(20)
    expect([list.status, list.ids]).toEqual(['loading', [1, 2, 3, 4, 5, 6, 7]])
    client.transport.setOnline(true)
    expect([list.status, list.ids.length]).toEqual(['complete', 20])
  })

  it('shows no row without its parent while it is loading', () => {
    const client = open(boardHub({}, {}, 4), { models: [onDemand(Board), onDemand(Card)] })
    client.watch()
    watch(client.store.select(Board, 2))
    client.transport.setOnline(false)
    const lists = [
      client.watch(include('board')),
      client.watch(
        include('board'),
        where(({ board }) => board.name === ''),
      ),
    ]
    expect(lists.map(({ ids }) => ids)).toEqual([
      [2, 4],
      [2, 4],
    ])
    client.transport.setOnline(true)
    expect(lists.map(({ ids }) => ids.length)).toEqual([4, 4])
  })

  it('pages by a related value only if it knows that of the row', async () => {
    const { store, link } = open(boardHub(), { models: [onDemand(Board), onDemand(Card)], keepMs: 0 })
    const byBoard$ = store.select(Card).pipe(orderBy('board.id' as never, 'desc'))
    const [[bare], [joined]] = [
      await link.fetch(byBoard$.pipe(limit(1))),
      await link.fetch(byBoard$.pipe(limit(1), include('board'))),
    ]
    expect(ids(await link.fetch(byBoard$.pipe(after(joined), limit(2))))).toEqual([4, 6])
    await expect(link.fetch(byBoard$.pipe(after(bare), limit(2)))).rejects.toThrow("Add include('board')")
  })

  it('gets its rows again when hydrate has replaced them', () => {
    const client = open(boardHub())
    const best = client.watch(...top(2))
    client.store.hydrate({ entities: {} })
    expect([best.status, best.ids]).toEqual(['complete', [100, 99]])
  })

  it('pages after a row, with an order and without one', async () => {
    const { store, link } = open(boardHub())
    const cards$ = store.select(Card)
    const [, last] = await link.fetch(cards$.pipe(...(top(2) as [])))
    expect(ids(await link.fetch(cards$.pipe(orderBy('score', 'desc'), after(last), limit(2))))).toEqual([98, 97])
    const [, second] = await link.fetch(cards$.pipe(where('boardId', 2), limit(2)))
    expect(ids(await link.fetch(cards$.pipe(where('boardId', 2), after(second), limit(2))))).toEqual([6, 8])
  })

  it('joins on-demand rows to whole ones, with a limit for each parent', async () => {
    const hub = boardHub({}, {}, 2000)
    const { store, link, cards } = open(hub)
    hub.work.rowsRead = 0
    const boards = await link.fetch(store.select(Board).pipe(include('cards', ...(top(2) as []))))
    expect(boards.map(({ cards }) => ids(cards))).toEqual([
      [1999, 1997],
      [2000, 1998],
    ])
    expect([cards.count(), hub.work.rowsRead < 20]).toEqual([6, true])
  })

  it('counts by an index without reading the rows, and keeps totals current without reading them again', async () => {
    const hub = boardHub({}, {}, 3000)
    const client = open(hub)
    hub.work.rowsRead = 0
    const totals = [
      client.watch(countRows()),
      client.watch(whereIn('status', ['done', 'lost']), countRows()),
      client.watch(groupRowsBy('status'), countRows()),
      client.watch(minOf('score')),
      client.watch(where('boardId', 1), maxOf('score')),
    ]
    expect(totals.map(({ value }) => value)).toEqual([3000, 1000, { done: 1000, open: 2000 }, 1, 2999])
    expect(hub.work.rowsRead).toBeLessThan(30)

    totals.push(client.watch(where('status', 'done'), sumOf('score')))
    hub.work.rowsRead = 0
    hub.admin.write(() => hub.admin.cards.update(1000, { status: 'done' }))
    expect(totals.map(({ value }) => value)).toEqual([3000, 1001, { done: 1001, open: 1999 }, 1, 2999, 1_502_500])
    expect(hub.work.rowsRead).toBe(0)
  })

  it('says that a record is not found only when that is complete', async () => {
    const client = open(boardHub(), { online: false })
    const [missing, present] = [999, 7].map((id) => watch(client.store.select(Card, id)))
    expect([missing.states, present.states]).toEqual(Array(2).fill([{ status: 'loading', value: null }]))
    client.transport.setOnline(true)
    expect([missing.status, missing.value, present.status, present.value.title]).toEqual([
      'complete',
      null,
      'complete',
      'Card 7',
    ])
    client.transport.setOnline(false)
    expect([missing.status, present.status]).toEqual(['cached', 'cached'])
  })

  it('takes over a query that was subscribed to before its link was opened, row changes too', () => {
    const store = createStore()
    store.repo(Card).save({ id: 500, score: 500 })
    const changes = record(store.select(Card).pipe(...(top(2) as []), rowChanges()))
    const count = watch(store.select(Card).pipe(countRows()))
    open(boardHub(), { store }).write(() => undefined)
    const rows = []
    for (const { type, row, index } of changes.flat()) {
      rows.splice(index, Number(type !== 'added'), ...(type === 'removed' ? [] : [row]))
    }
    expect([ids(rows), count.status, count.value]).toEqual([[500, 100], 'complete', 101])
  })

  it('starts with a model that is added later, and with nothing of the last user after a reset', async () => {
    const client = open(boardHub(), { models: [Board] })
    const best = client.watch(...top(1))
    client.link.add([onDemand(Card)])
    expect([best.status, best.ids]).toEqual(['complete', [100]])
    client.link.pause()
    await client.link.reset()
    expect([best.status, best.ids, client.cards.count()]).toEqual(['loading', [], 0])
    client.link.resume()
    expect([best.status, best.ids]).toEqual(['complete', [100]])
  })

  it('takes one list of models for a link and for a hub', async () => {
    const hub = memoryHub({ models: linked })
    const { store, link, cards } = open(hub)
    await link.write(() => cards.save([{ id: 1 }, { id: 2 }, { id: 3 }]))
    expect(await link.fetch(store.select(Card).pipe(countRows()))).toBe(3)
  })
})

describe('a function in an on-demand query', () => {
  const isEven = ({ id }) => id % 2 === 0

  it('runs on the client, without a limit or behind one', () => {
    const client = open(boardHub())
    expect(
      client.watch(
        where('score', '<', 6),
        where(isEven),
        orderBy(({ id }) => -id),
      ).ids,
    ).toEqual([4, 2])
    expect(client.watch(...top(5), where(isEven), countRows()).value).toBe(3)
    expect(client.watch(...top(5), where('shout', 'CARD 97')).ids).toEqual([97])
  })

  it.each([
    ['a limit', [where(isEven), limit(5)]],
    ['an aggregate', [where(isEven), countRows()]],
    ['a limit, as a getter', [orderBy('shout'), limit(5)]],
    ['a total, as a group', [groupRowsBy('shout'), countRows()]],
    [
      "a parent's limit",
      [
        limit(1),
        include(
          'notes',
          orderBy(({ id }) => id),
          limit(1),
        ),
      ],
    ],
  ])('is an error ahead of %s', async (_, operators) => {
    const { store, link } = open(boardHub())
    const query$ = store.select(Card).pipe(...(operators as []))
    const expected = { code: 'BAD_QUERY', message: expect.stringContaining('move the function behind the limit') }
    await expect(link.fetch(query$)).rejects.toMatchObject(expected)
    await expect(firstValueFrom(query$)).rejects.toMatchObject(expected)
  })
})

describe('forgetting', () => {
  it('keeps a query for keepMs, and then forgets its rows without a request, a cascade or a hook', () => {
    marbles(({ scheduler, at }) => {
      const hub = boardHub()
      hub.admin.write(() => hub.admin.store.repo(Remark).save({ id: 1, cardId: 100 }))
      const client = open(hub, { keepMs: 1000, scheduler })
      const [sent, best, remarks] = [
        record(client.link.sent$),
        client.watch(...top(1)),
        watch(client.store.select(Remark)),
      ]
      at(10, () => best.stop())
      at(500, () => hub.admin.write(() => hub.admin.cards.update(100, { title: 'Kept current' })))
      at(1009, () => expect(client.cards.find(100).title).toBe('Kept current'))
      at(1011, () =>
        expect([client.cards.count(), remarks.ids, sent, hub.admin.cards.count()]).toEqual([0, [1], [], 100]),
      )
    })
  })

  it('keeps a row for as long as any query lists it', () => {
    const client = open(boardHub(), { keepMs: 0 })
    const [best, one] = [client.watch(...top(3)), watch(client.store.select(Card, 99))]
    best.stop()
    expect([ids(client.cards.all()), one.value.id]).toEqual([[99], 99])
  })

  it('keeps no more than 20 queries that have no subscriber', () => {
    const client = open(boardHub())
    for (let id = 1; id <= 50; id++) watch(client.store.select(Card, id)).stop()
    expect(ids(client.cards.all())).toEqual(ids(cardsUpTo(50).slice(30)))
  })
})

describe('withStatus and fetch', () => {
  it('work for whole models and for local ones', async () => {
    const { store, link, transport } = open(boardHub(), { online: false, models: [Board] })
    const [boards, local] = [watch(store.select(Board)), watch(store.select(Card))]
    const fetched = link.fetch(store.select(Board).pipe(countRows()))
    transport.setOnline(true)
    transport.setOnline(false)
    expect(boards.states.map(({ status }) => status).filter((status, at, all) => status !== all[at - 1])).toEqual([
      'loading',
      'complete',
      'cached',
    ])
    expect([await fetched, local.states]).toEqual([2, [{ status: 'complete', value: [] }]])
  })

  it('call a result cached once its link has closed', () => {
    const client = open(boardHub())
    const best = client.watch(...top(1))
    client.link.close()
    expect([best.status, best.ids]).toEqual(['cached', [100]])
  })

  it('reject a fetch when the link closes', async () => {
    const { store, link } = open(boardHub(), { online: false })
    const fetched = link.fetch(store.select(Card))
    link.close()
    await expect(fetched).rejects.toMatchObject({ code: 'LINK_CLOSED' })
    await expect(link.fetch(store.select(Card))).rejects.toMatchObject({ code: 'LINK_CLOSED' })
  })

  it('say where they belong', () => {
    const mapped$ = createStore()
      .select(Card)
      .pipe(map((rows) => rows))
    expect(thrown(() => mapped$.pipe(withStatus())).message).toMatch('Put withStatus() before map')
  })

  it('name a model that the link, or the hub, lacks', async () => {
    const { store, link } = open(boardHub(), { models: [onDemand(Card)] })
    await expect(link.fetch(store.select(Card).pipe(whereDoesntHave('notes')))).rejects.toThrow('must read remarks')
    const bare = open(memoryHub())
    await expect(bare.link.fetch(bare.store.select(Card))).rejects.toMatchObject({
      code: 'QUERY_REFUSED',
      message: 'A hub needs the option models to answer on-demand queries.',
    })
  })

  it('fail on a transport that cannot answer queries', async () => {
    const inner = memoryHub({ models }).connect()
    const store = createStore()
    const link = sync(
      store,
      { ...inner, open: (session) => inner.open({ ...session, demand$: undefined }) },
      { models: linked },
    )
    later(() => link.close())
    await expect(link.fetch(store.select(Card))).rejects.toThrow('This server cannot answer on-demand queries.')
  })
})
