import {
  avgOf,
  countRows,
  groupRowsBy,
  include,
  limit,
  maxOf,
  offset,
  orderBy,
  sumOf,
  where,
  whereDoesntHave,
  whereHas,
} from 'rxjs-entity-store'
import { handle } from 'rxjs-entity-store/atoms'
import { createHistory, editSession } from 'rxjs-entity-store/history'
import { memoryHub, onDemand } from 'rxjs-entity-store/sync'
import { blogModels, Country, User } from '../support/blog'
import { ids, record, thrown } from '../support/observe'
import { Board, boardHub, Card, open, Remark, top, watch } from './board'

describe('a pending write', () => {
  it('never pulls a held row from far below into a window', () => {
    const client = open(boardHub())
    const [best] = [client.watch(...top(3)), watch(client.store.select(Card, 5))]
    client.transport.setOnline(false)
    client.cards.destroy(100)
    expect(best.ids).toEqual([99, 98, 97])
    client.cards.destroy([99, 98, 97, 96, 95, 94])
    expect([best.status, best.ids]).toEqual(['cached', [93]])
    client.cards.save({ id: 200, score: 50 })
    client.cards.update(93, { score: 1 })
    expect(best.ids).toEqual([])
    client.write(() => client.transport.setOnline(true))
    expect([best.status, best.ids]).toEqual(['complete', [92, 91, 90]])
  })

  it('makes a result incomplete while it has used up the spare rows', async () => {
    const client = open(boardHub(), { batchMs: 60_000 })
    const best = client.watch(...top(1))
    client.cards.destroy([100, 99, 98, 97, 96, 95])
    expect([best.status, best.ids]).toEqual(['cached', []])
    const fetched = client.link.fetch(client.store.select(Card).pipe(...(top(1) as [])))
    client.write(() => undefined)
    expect(ids(await fetched)).toEqual([94])
  })

  it('shifts a later page when it adds or takes a row ahead of it', () => {
    const client = open(boardHub())
    const [, page] = [0, 50].map((skipped) => client.watch(orderBy('score'), offset(skipped), limit(2)))
    client.transport.setOnline(false)
    client.cards.destroy(1)
    expect(page.ids).toEqual([52, 53])
    client.cards.save([{ id: 201 }, { id: 202 }, { id: 203 }])
    expect(page.ids).toEqual([49, 50])
  })

  it('shows at once in totals, and counts once when it is confirmed', () => {
    const client = open(boardHub({}, {}, 9))
    const done = where('status', 'done')
    const totals = [
      [groupRowsBy('status'), countRows()],
      [done, sumOf('score')],
      [done, avgOf('score')],
      [done, maxOf('score')],
    ].map((operators) => client.watch(...operators))
    client.watch(...top(2))
    for (const { states } of totals) states.length = 0
    client.cards.update(9, { status: 'blocked' })
    const shown = [{ blocked: 1, done: 2, open: 6 }, 9, 4.5, 6]
    expect(totals.map(({ value }) => value)).toEqual(shown)
    client.write(() => undefined)
    expect(totals.map(({ states }) => states)).toEqual(shown.map((value) => [{ status: 'complete', value }]))
  })

  it('leaves its queries as they were when it is refused', () => {
    const client = open(boardHub({ canWrite: ({ after }) => after?.title !== 'Bad' }))
    const [best, count] = [client.watch(...top(2)), client.watch(countRows())]
    client.cards.save({ id: 200, score: 200, title: 'Bad' })
    expect([best.ids, count.value]).toEqual([[200, 100], 101])
    client.write(() => undefined)
    expect([best.ids, count.value, client.rejections.length]).toEqual([[100, 99], 100, 1])
  })

  it('moves a row across whereHas and whereDoesntHave, by the counts that the hub gives', () => {
    const hub = boardHub({}, {}, 3)
    hub.admin.write(() => hub.admin.store.repo(Remark).save([1, 1, 2].map((cardId, at) => ({ id: at + 1, cardId }))))
    const client = open(hub)
    const remarks = client.store.repo(Remark)
    const [noted, bare] = [client.watch(whereHas('notes')), client.watch(whereDoesntHave('notes'))]
    for (const id of [1, 3]) watch(client.store.select(Remark, id))
    client.transport.setOnline(false)
    remarks.destroy([1, 3])
    remarks.save({ id: 4, cardId: 3 })
    expect([noted.ids, bare.ids]).toEqual([[1, 3], []])
    client.cards.save({ id: 4 })
    expect([noted.ids, bare.ids]).toEqual([[1, 3], [4]])
    client.write(() => client.transport.setOnline(true))
    expect([noted.ids, bare.ids]).toEqual([
      [1, 3],
      [2, 4],
    ])
  })

  it('takes a row out of whereDoesntHave if it may have given it rows that are not held', () => {
    const hub = memoryHub({ models: blogModels })
    const writer = open(hub, { models: blogModels })
    writer.write(() =>
      writer.store.repo(Country).save([{ id: 1, users: [{ id: 1, posts: [{ id: 1 }] }] }, { id: 2 }, { id: 3 }]),
    )
    const { store } = open(hub, { models: blogModels.map(onDemand) })
    const [quiet] = [watch(store.select(Country).pipe(whereDoesntHave('posts'))), watch(store.select(User))]
    store.repo(User).update(1, { countryId: 2 })
    expect(quiet.ids).toEqual([3])
  })

  it('to a whole model shows in a filter that goes through it', () => {
    const client = open(boardHub({}, {}, 4))
    const unnamed = client.watch(where('board.name', ''))
    client.store.repo(Board).update(1, { name: 'Named' })
    expect(unnamed.ids).toEqual([2, 4])
  })

  it('shows the children of a new parent under a limit', () => {
    const client = open(boardHub())
    const best = client.watch(...top(1), include('notes', limit(2)))
    client.cards.save({ id: 200, score: 200, notes: [{ id: 1 }, { id: 2 }, { id: 3 }] })
    expect(ids(best.value[0].notes)).toEqual([1, 2])
  })

  it('keeps its row held and current after its query has gone', () => {
    const hub = boardHub()
    const client = open(hub, { keepMs: 0, batchMs: 60_000 })
    const one = watch(client.store.select(Card, 7))
    client.cards.update(7, { title: 'Mine' })
    one.stop()
    hub.admin.write(() => hub.admin.cards.update(7, { score: 70 }))
    expect(client.cards.all()).toMatchObject([{ id: 7, title: 'Mine', score: 70 }])
    client.write(() => undefined)
    expect([client.cards.count(), hub.admin.cards.find(7).title]).toEqual([0, 'Mine'])
  })
})

describe('a row that no query lists any more', () => {
  it('can still be changed back, deleted again and brought back by a history', () => {
    const hub = boardHub()
    const client = open(hub, { keepMs: 0 })
    const history = createHistory(client.store)
    const best = client.watch(...top(2))
    client.write(() => client.cards.update(100, { score: 0 }))
    client.write(() => client.cards.destroy(99))
    best.stop()
    hub.admin.write(() => hub.admin.cards.update(100, { title: 'Theirs' }))
    client.write(() => (history.undo(), history.undo()))
    expect(hub.admin.cards.orderByKeys([99, 100]).get()).toMatchObject([
      { score: 99, title: 'Card 99' },
      { score: 100, title: 'Theirs' },
    ])
    client.write(() => (history.redo(), history.redo()))
    expect(hub.admin.cards.find([99, 100])).toMatchObject([{ score: 0, title: 'Theirs' }])
    history.clear()
    client.watch(countRows())
    expect(client.cards.count()).toBe(0)
  })

  it('stays under its handle', () => {
    const hub = boardHub()
    const client = open(hub, { keepMs: 0 })
    expect(() => handle(client.store, Card, 7)).toThrow('Fetch it first')
    const one = watch(client.store.select(Card, 7))
    const card = handle(client.store, Card, 7)
    one.stop()
    hub.admin.write(() => hub.admin.cards.update(7, { title: 'Theirs' }))
    expect(card.title.get()).toBe('Theirs')
  })

  it('is still committed by an open edit session, with its relations', () => {
    const hub = boardHub()
    hub.admin.write(() => hub.admin.store.repo(Remark).save({ id: 1, cardId: 100 }))
    const client = open(hub, { keepMs: 0 })
    const best = client.watch(...top(1), include('notes'))
    const session = editSession(client.store, Card, 100, { with: ['notes'] })
    session.set((card) => void ([card.title, card.notes[0].text] = ['Edited', 'Too']))
    best.stop()
    hub.admin.write(() => hub.admin.cards.update(100, { score: 1 }))
    client.write(() => session.commit())
    expect(hub.admin.cards.with('notes').find(100)).toMatchObject({
      title: 'Edited',
      score: 1,
      notes: [{ text: 'Too' }],
    })
  })
})

describe('a write to a row that is not held', () => {
  it('sends only what a save gives', async () => {
    const hub = boardHub()
    const client = open(hub)
    await client.link.write(() => client.cards.save({ id: 9, title: 'Saved' }))
    expect(hub.admin.cards.find(9)).toMatchObject({ title: 'Saved', status: 'done', score: 9, boardId: 1 })
  })

  it('reaches the server from update, increment and destroy, as one transaction', async () => {
    const hub = boardHub()
    hub.admin.write(() => hub.admin.store.repo(Remark).save({ id: 1, cardId: 11 }))
    const client = open(hub)
    const [commits, count] = [record(hub.admin.store.patches$), client.watch(countRows())]
    const results = await client.link.write(() => [
      client.cards.update(9, { status: 'open' }),
      client.cards.increment(10, 'score', 5),
      client.cards.destroy(11),
    ])
    expect([results, commits.length, count.value, client.cards.count()]).toEqual([[null, null, null], 1, 99, 0])
    expect(hub.admin.cards.find([9, 10, 11])).toMatchObject([{ status: 'open', title: 'Card 9' }, { score: 15 }])
    expect(hub.admin.store.repo(Remark).count()).toBe(0)
  })

  it('shows when the row arrives, is refused if there is none, and goes with a transaction that throws', async () => {
    const hub = boardHub()
    const client = open(hub, { batchMs: 60_000 })
    client.cards.update(9, { title: 'Unseen' })
    expect(watch(client.store.select(Card, 9)).value).toMatchObject({ title: 'Unseen', score: 9 })
    const abandoned = () => {
      client.cards.destroy(20)
      throw new Error('Abandoned.')
    }
    expect(() => client.store.transaction(abandoned)).toThrow('Abandoned.')
    await expect(client.link.write(() => client.cards.update(999, { title: 'None' }))).rejects.toMatchObject({
      code: 'REJECTED',
    })
    expect([hub.admin.cards.count(), hub.admin.cards.find(9).title]).toEqual([100, 'Unseen'])
  })

  it('deletes a record that has just been saved, whether the server has it or not', async () => {
    const hub = boardHub()
    const { link, cards, rejections } = open(hub)
    const saveAndDelete = (id) => (cards.save({ id, title: 'Brief' }), cards.destroy(id))
    for (const id of [8, 888]) saveAndDelete(id)
    await link.flush()
    await link.write(() => [9, 999].map(saveAndDelete))
    expect([hub.admin.cards.find([8, 9, 888, 999]), hub.admin.cards.count(), rejections]).toEqual([[], 98, []])
  })

  it('is sent by the next link if its own closes first', () => {
    const hub = boardHub()
    const first = open(hub, { online: false })
    first.cards.update(9, { title: 'Late' })
    first.link.close()
    open(hub, { store: first.store }).write(() => undefined)
    expect(hub.admin.cards.find(9).title).toBe('Late')
  })

  it('is an error if it needs the values of the record', () => {
    const { cards } = open(boardHub())
    for (const change of [(card) => void card.score++, { notes: [{ id: 1 }] }]) {
      expect(thrown(() => cards.update(9, change))).toMatchObject({
        code: 'NOT_FOUND',
        message: expect.stringContaining('Fetch it first'),
      })
    }
  })
})

describe('a write that picks its rows by a query', () => {
  it.each([
    ['delete', ({ cards }) => cards.orderBy('score').limit(1).delete()],
    ['delete', ({ store }) => store.repo(Board).doesntHave('cards').delete()],
    ['delete', ({ cards }) => cards.whereId(100).doesntHave('notes').delete()],
    ['delete', ({ cards }) => cards.delete()],
    ['update', ({ cards }) => cards.where('status', 'open').update({ title: '' })],
    ['update', ({ cards }) => cards.whereId([1, 100]).update({ title: '' })],
    ['destroy', ({ cards }) => cards.where('status', 'open').destroy(1)],
    ['flush', ({ cards }) => cards.flush()],
    ['fresh', ({ cards }) => cards.fresh({ id: 1 })],
    ['firstOrCreate', ({ cards }) => cards.firstOrCreate({ id: 1 }, { title: 'Default' })],
    ['updateOrCreate', ({ cards }) => cards.updateOrCreate({ title: 'Card 1' }, { score: 0 })],
  ])('is refused for %s if rows that are not held could matter (%#)', (method, write) => {
    const client = open(boardHub())
    client.watch(...top(1))
    const commits = record(client.store.patches$)
    expect(thrown(() => write(client))).toMatchObject({
      code: 'BAD_QUERY',
      message: expect.stringContaining(`${method}() would take the rows that are held`),
    })
    expect(commits).toEqual([])
  })

  it('works on held rows that it names, on a held match, and on a whole model', async () => {
    const hub = boardHub()
    const { link, store, cards, watch } = open(hub)
    watch(...top(1))
    await link.write(() => {
      cards.whereId([99, 100]).where('status', 'done').delete()
      cards.updateOrCreate({ title: 'Card 98' }, { score: 500 })
      store.repo(Board).where('id', 1).update({ name: 'First' })
    })
    expect(cards.firstOrCreate({ title: 'Card 100' }).id).toBe(100)
    expect(hub.admin.cards.find([98, 99, 100])).toMatchObject([{ score: 500 }, { id: 100 }])
    expect(hub.admin.store.repo(Board).find(1).name).toBe('First')
  })
})
