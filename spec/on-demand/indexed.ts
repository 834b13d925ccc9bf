import {
  countRows,
  createStore,
  groupRowsBy,
  include,
  limit,
  maxOf,
  minOf,
  offset,
  orderBy,
  where,
  whereIn,
} from 'rxjs-entity-store'
import { client, eventually, socketTo, startHub } from '../hub/clients'
import { plain, record } from '../support/observe'
import { Board, Card, cardsUpTo, linked, models, top, watch } from './board'

const QUERIES = [
  [Card, countRows()],
  [Card, where('status', 'open'), countRows()],
  [Card, whereIn('status', ['done', "it's \0 odd"]), countRows()],
  [Card, groupRowsBy('status'), countRows()],
  [Card, where('boardId', 1), maxOf('score')],
  [Card, minOf('score')],
  [Card, whereIn('status', ['open', 'done']), ...top(5)],
  [Card, orderBy('status'), orderBy('score'), offset(300), limit(3)],
  [Card, where('boardId', 2), limit(4)],
  [Board, include('cards', ...(top(2) as []))],
]

/** Each way in which the hub reads an index, on a real database, and with a limit that no scan would pass. */
export function indexedQueries(newDatabase) {
  it('answers by its indexes, also while another client writes', async () => {
    const hub = await startHub({ db: await newDatabase(), models, limits: { maxScannedRows: 900 } })
    const [full, store] = [createStore(), createStore()]
    const writer = client(socketTo(hub.url), models, { store: full })
    await writer.link.write(() => {
      full.repo(Board).save([{ id: 1 }, { id: 2 }])
      full.repo(Card).save(cardsUpTo(1500))
    })
    const reader = client(socketTo(hub.url), linked, { store })
    const streamOf = (from, [model, ...operators]) => from.select(model).pipe(...operators)
    const watched = []
    for (const [at, query] of QUERIES.entries()) {
      const written = writer.link.write(() => {
        full.repo(Card).update(at + 1, { status: at % 2 ? "it's \0 odd" : 'done', score: 2000 - at * 300 })
        full.repo(Card).destroy(1500 - at)
      })
      watched.push(watch(streamOf(store, query as never)))
      await written
    }
    const expected = QUERIES.map((query) => ['complete', plain(record(streamOf(full, query as never))[0])])
    await eventually(() =>
      expect(watched.map(({ status, value, error }) => [error ?? status, plain(value)])).toEqual(expected),
    )
    expect([reader.errors, hub.logs.filter(({ err }) => err)]).toEqual([[], []])
  })
}
