import { createStore } from 'rxjs-entity-store'
import { Bool, ConstrainedVal, handle, Lst, Obj, Str, TypedArray, Val, Vec } from 'rxjs-entity-store/atoms'
import { memoryHub, sync } from 'rxjs-entity-store/sync'
import { ids, marbles, plain, record, thrown } from '../support/observe'
import { Book, pair, shelf } from './books'

function restored(store) {
  const copy = createStore()
  copy.hydrate(plain(store.getState()))
  return shelf(copy)
}

describe('a handle', () => {
  it('converts plain values at any depth, while the record shows them plain', () => {
    const { book, books } = shelf()
    const added = {
      year: 1965,
      read: false,
      meta: { tags: ['sf', { at: new Date(5) }], none: null },
      cover: new Uint8Array([1]),
    }
    book.add_attr(added)
    expect(
      [book.year, book.read, book.meta, book.meta.tags, book.meta.tags[0], book.cover].map(
        ({ constructor }) => constructor,
      ),
    ).toEqual([Val, Bool, Obj, Lst, Str, TypedArray])
    expect([book.meta.tags[1].attr('at').get(), book.meta.none.get()]).toEqual([new Date(5), null])
    expect(books.find(1)).toMatchObject(added)
    expect(ids(books.where('year', '>', 1900).get())).toEqual([1])
  })

  it('says whether a write changed anything, and commits only then', () => {
    const { store, book } = shelf()
    book.add_attr({ year: 1965, read: false, meta: { tags: ['sf'] } })
    const commits = record(store.patches$)
    expect([
      book.year.set(1965),
      book.meta.set({ tags: ['sf'] }),
      book.authors.set(['a', 'b']),
      book.year.add(1),
      book.read.toggle(),
    ]).toEqual([false, false, false, true, true])
    expect([commits.length, book.year.equals(new Val(1966)), book.title.length]).toEqual([2, true, 4])
  })

  it('makes one patch for one set in an object of 1,000 attributes', () => {
    const { store, book } = shelf()
    book.add_attr('big', Object.fromEntries(Array.from({ length: 1000 }, (_, at) => [`a${at}`, [at]])))
    const commits = record(store.patches$)
    book.big.a500[0].set(1)
    expect(commits[0].patches).toEqual([
      { op: 'replace', path: ['books', '1', 'big', 'a500', expect.any(String)], value: 1 },
    ])
  })

  it('keeps the casts of declared fields, and stays with one through null', () => {
    const { store, book, books } = shelf()
    const titles = record(book.title.value$)
    book.pages.set('12' as never)
    book.price.set(2.5)
    books.update(1, { title: null })
    book.title.set('Emma')
    expect([book.pages.get(), book.price.get(), store.getState().entities.books[1].price]).toEqual([12, 2.5, 250])
    expect(titles).toEqual(['Dune', null, 'Emma'])
  })

  it('stores an attribute that is named like a method', () => {
    const { book, books } = shelf()
    book.add_attr({ get: 1, length: 2, inner: JSON.parse('{"__proto__":3,"constructor":4}') })
    expect([
      book.attr('get').get(),
      book.attr('length').get(),
      book.inner.attr('__proto__').get(),
      book.inner.attr('constructor').get(),
    ]).toEqual([1, 2, 3, 4])
    expect(books.find(1)).toMatchObject({ get: 1, length: 2 })
  })

  it.each([
    [(book) => book.add_attr({ fresh: 1, title: 'x' }), 'ATTRIBUTE_EXISTS', 'mod_attr'],
    [(book) => book.rem_attr('nothing'), 'NO_ATTRIBUTE', 'books[1]'],
    [(book) => book.rem_attr('title'), 'BAD_ATTRIBUTE', 'declared'],
    [(book) => book.add_attr('__proto__', {}), 'BAD_ATTRIBUTE', '__proto__'],
    [(book) => book.id.set(3), 'KEY_CHANGED', 'books[1]'],
    [(book) => book.year.set('old'), 'BAD_VALUE', 'books[1].year'],
    [(book) => (book.year = 1), 'BAD_ATTRIBUTE', 'set()'],
    [(book) => book.meta.add_attr('loop', book.meta), 'CYCLIC_VALUE', 'itself'],
    [(book) => book.meta.add_attr('loop', { book }), 'CYCLIC_VALUE', 'itself'],
    [(book) => book.add_attr('run', () => 1), 'BAD_VALUE', 'a function'],
    [(book) => book.add_attr('theirs', shelf().book.title), 'OTHER_STORE', 'another store'],
  ])('refuses %s', (act, code, words) => {
    const { store, book } = shelf()
    book.add_attr({ year: 1965, meta: {} })
    const before = store.getState()
    expect(thrown(() => act(book))).toMatchObject({ code, message: expect.stringContaining(words) })
    expect(store.getState()).toEqual(before)
  })

  it('completes its streams, and refuses writes, once its record is gone', () => {
    const { store, book, books } = shelf()
    const { title } = book
    const complete = jest.fn()
    title.value$.subscribe({ complete })
    books.destroy(1)
    expect(complete).toHaveBeenCalledTimes(1)
    expect(
      [() => title.set('x'), () => book.title.set('x'), () => book.pages.set(1), () => book.add_attr('a', 1)].map(
        (act) => thrown(act).code,
      ),
    ).toEqual(Array(4).fill('GONE'))
    expect(thrown(() => handle(store, Book, 1)).code).toBe('NOT_FOUND')
  })

  it('holds back a change without a signal until the next batch', () =>
    marbles(({ at, scheduler, expectObservable }) => {
      const [hub, { store, book }] = [memoryHub(), shelf()]
      void sync(store, hub.connect(), { models: [Book], batchMs: 1, scheduler }).flush()
      at(1, () => book.add_attr('a', 1, false))
      at(2, () => book.add_attr({ b: 1 }, false))
      at(6, () => book.pages.set(1))
      expectObservable(hub.received$).toBe('-------x', {
        x: expect.objectContaining({ mutations: [{ id: 2, patches: Array(3).fill(expect.anything()) }] }),
      })
    }))
})

describe('types', () => {
  it('clamp and refuse on every route in, also after a save and a trip through JSON', () => {
    const first = shelf()
    first.book.add_attr({
      rating: new ConstrainedVal(9, { min: 0, max: 5 }),
      spot: new Vec([1, 2]),
      grid: new TypedArray(new Float32Array(6), [2, 3]),
    })
    first.books.save({ id: 1, title: 'Saved' })
    const { book, books } = restored(first.store)
    expect([book.rating.get(), book.rating.max, book.grid.shape, book.spot.constructor]).toEqual([5, 5, [2, 3], Vec])
    expect(books.update(1, { rating: -1 } as never)['rating']).toBe(0)
    expect(books.update(1, (draft) => void (draft['rating'] = 7))['rating']).toBe(5)
    expect(
      [
        () => book.spot.push('x'),
        () => book.spot[0].set('x'),
        () => books.update(1, { spot: ['x'] } as never),
        () => book.grid.set(new Float32Array(5)),
      ].map((act) => thrown(act).code),
    ).toEqual(Array(4).fill('BAD_VALUE'))
  })

  it('work alone, and become live when attached', () => {
    const { book, books } = shelf()
    const count = new Val(1)
    const stats = new Obj({ count, log: [] })
    const values = record(stats.value$)
    count.add(1)
    book.add_attr('stats', stats)
    count.add(1)
    expect(
      [book.stats, book.stats.count, ...count._parents, ...stats._parents].every(
        (atom, at) => atom === [stats, count, stats, book][at],
      ),
    ).toBe(true)
    expect(values.map((value) => value.count)).toEqual([1, 2, 3])
    expect(books.find(1)['stats']).toEqual({ count: 3, log: [] })
  })

  it('can be subclassed, and come back as the subclass', () => {
    class Point extends Obj {
      #unit = 'm'
      constructor(x = 0) {
        super()
        this.add_attr({ x })
      }
      get label() {
        return `${this.attr('x').get()} ${this.#unit}`
      }
    }
    const { store, book } = shelf()
    book.add_attr('places', [new Point(3)])
    expect(restored(store).book.places[0]['label']).toBe('3 m')
  })
})

describe('a list', () => {
  it('has the methods of an array', () => {
    const list = shelf().book.add_attr('list', [1, 2, 3]).list
    expect([
      list.push(4, 5),
      list.unshift(0),
      list.pop().get(),
      list.shift().get(),
      list.insert(1, [7, 8]),
      list.remove(3),
      list.remove(9),
    ]).toEqual([5, 6, 5, 0, 6, true, false])
    expect(list.splice(1, 2, 6).map((atom) => atom.get())).toEqual([7, 8])
    expect([[...list].map((atom) => atom.get()), list.length, list[9]]).toEqual([[1, 6, 2, 4], 4, undefined])
    list.clear()
    expect(list.get()).toEqual([])
  })

  it('keeps a handle on its element, whoever changes the others', () => {
    const { book, books } = shelf()
    const second = book.authors[1]
    book.authors.unshift('z')
    books.update(1, { authors: ['y', 'b', 'x'] })
    second.set('B')
    expect(books.find(1).authors).toEqual(['y', 'B', 'x'])
  })

  it('merges the edits of two clients, a declared array too', () => {
    const { a, b, settle } = pair()
    const rejections = record(b.link.rejections$)
    a.book.authors.shift()
    a.book.authors.push('from a')
    b.book.authors[0].set('too late')
    b.book.authors[1].set('B')
    b.book.authors.push('from b')
    settle()
    expect([...a.books.find(1).authors].sort()).toEqual(['B', 'from a', 'from b'])
    expect(b.store.getState()).toEqual(a.store.getState())
    expect(rejections).toMatchObject([{ code: 'CONFLICT', patches: [{ value: 'too late' }] }])
  })
})

describe('parents', () => {
  it('run the destructor once, after the commit in which the last lets go', () => {
    const { store, book, other, books } = shelf()
    const calls = []
    const leaf = Object.assign(new Val(1), { destructor: () => calls.push('leaf') })
    const tree = Object.assign(new Obj({ leaf }), { destructor: () => calls.push(`tree ${'tree' in books.find(2)}`) })
    book.add_attr({ tree })
    other.add_attr({ tree })
    book.rem_attr('tree')
    expect(() => store.transaction(() => (other.rem_attr('tree'), JSON.parse('')))).toThrow()
    expect([calls, tree._parents.length, leaf.set(2)]).toEqual([[], 1, true])
    store.transaction(() => {
      other.mod_attr('tree', 'gone')
      expect(calls).toEqual([])
    })
    expect([calls, tree._parents, other.tree.get()]).toEqual([['leaf', 'tree true'], [], 'gone'])
  })

  it('all see a set in one commit, by any route, also after a trip through JSON', () => {
    const first = shelf()
    first.other.add_attr('name', first.book.title)
    const { store, books } = restored(first.store)
    const copy = createStore()
    copy.hydrate(store.getState())
    copy.repo(Book).update(2, { name: 'Before any handle' } as never)
    expect(copy.repo(Book).find(1).title).toBe('Before any handle')

    const commits = record(store.patches$)
    const { book, other } = shelf(store)
    other.name.set('Emma')
    expect([books.find(1).title, commits.length, other.name === book.title, book.title._parents.length]).toEqual([
      'Emma',
      1,
      true,
      2,
    ])
    books.destroy(1)
    expect([other.name.set('Alone'), other.name._parents.length]).toEqual([true, 1])
  })

  it('may hold a whole record', () => {
    const { book, other, books } = shelf()
    other.add_attr('sequel', book)
    other.sequel.title.set('Dune II')
    books.update(1, { pages: 9 })
    expect(books.find(2)['sequel']).toMatchObject({ id: 1, title: 'Dune II', pages: 9 })
    expect(book._parents[0]).toBe(other)
    other.rem_attr('sequel')
    expect([book._parents, book.pages.set(1)]).toEqual([[], true])
  })

  it('agree when one client shares a value while another sets it', () => {
    const { a, b, settle } = pair()
    a.book.add_attr('alias', a.book.title)
    settle()
    a.book.title.set('Emma')
    b.other.add_attr('name', b.book.title)
    settle()
    expect([a.other.name.get(), b.other.name.get(), b.book.alias.get()]).toEqual(['Emma', 'Emma', 'Emma'])
  })
})
