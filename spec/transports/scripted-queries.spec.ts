import { map } from 'rxjs'
import {
  after,
  avgOf,
  countRows,
  createStore,
  groupRowsBy,
  include,
  includeRecursive,
  limit,
  offset,
  orderBy,
  sumOf,
  where,
  whereDoesntHave,
  whereHas,
} from 'rxjs-entity-store'
import { onDemand, sync, withStatus } from 'rxjs-entity-store/sync'
import { createTestStore, scriptedTransport } from 'rxjs-entity-store/testing'
import { client } from '../hub/clients'
import { ids, marbles, plain, record } from '../support/observe'
import { model } from '../sync/support'
import { blog, Post, PostTag, Tag, times, User } from './on-demand-support'

const Folder = model('folders', (m) => ({ parentId: m.attr(null), children: m.hasMany(Folder, 'parentId') }))

describe('scriptedTransport', () => {
  it('keeps an on-demand query current in virtual time', () =>
    marbles(({ scheduler, at }) => {
      const store = createTestStore({ scheduler })
      const server = scriptedTransport().push(Post, blog(20).posts).delay(2)
      sync(store, server, { models: [onDemand(Post)], batchMs: 0 })
      at(1, () => server.push(Post, { id: 1, score: 999 }))
      at(2, () => store.repo(Post).destroy(1))
      at(5, () => server.setOnline(false).remove(Post, 20))
      at(7, () => server.setOnline(true))

      const state$ = store.select(Post).pipe(orderBy('score', 'desc'), limit(2), withStatus())
      const text$ = state$.pipe(map(({ status, value }) => `${status} ${ids(value)}`))

      const seen = []
      text$.subscribe((text) => seen.push(`${scheduler.now()}: ${text}`))
      at(9, () =>
        expect(seen).toEqual([
          '0: loading ',
          '0: complete 20,19',
          '1: complete 1,20',
          '2: cached 20',
          '4: complete 20,19',
          '5: cached 20,19',
          '7: complete 19,18',
        ]),
      )
    }))

  it('sends only the rows that are needed, and counts a confirmed write once', () => {
    const { store, link, repo } = client(scriptedTransport().push(Post, blog().posts), [onDemand(Post)], { keepMs: 0 })
    const counts = record(store['select'](Post).pipe(countRows()))
    const subscription = store['select'](Post).pipe(limit(2)).subscribe()
    expect(ids(repo.all())).toEqual([1, 2])

    void link.write(() => repo.save({ id: 99 }))
    subscription.unsubscribe()

    expect(counts.slice(-2)).toEqual([30, 31])
    expect(repo.all()).toEqual([])
  })

  it.each([
    [Post, where('score', '>', 40), orderBy('userId', 'desc'), offset(2), limit(3), include('user')],
    [Post, orderBy('score'), after({ id: 3, score: 30 }), limit(2)],
    [Post, whereHas('tags', where('name', 'Tag 2')), include('tags', orderBy('pivot.rank'), limit(1))],
    [Post, whereDoesntHave('tags'), countRows()],
    [Post, groupRowsBy('userId'), avgOf('score')],
    [Post, orderBy('user.name'), limit(4), sumOf('score')],
    [User, include('posts', orderBy('score', 'desc'), limit(2), include('tags'))],
    [Folder, where('parentId', null), includeRecursive('children')],
  ])('answers as a full store does (%#)', async (queried, ...operators) => {
    const { users, posts, tags } = blog(9)
    const postTags = times(6, (id) => ({ id, postId: (id % 2) + 8, tagId: (id % 3) + 1, rank: -id }))
    const folders = times(5, (id) => ({ id, parentId: Math.floor(id / 2) || null }))
    const tables = new Map<never, never>([
      [User, users],
      [Post, posts],
      [Tag, tags],
      [PostTag, postTags],
      [Folder, folders],
    ] as never)
    const [server, full] = [scriptedTransport(), createStore()]
    for (const [each, rows] of tables) {
      server.push(each, rows)
      full.repo(each).save(rows)
    }
    const { store, link } = client(server, [...[User, Post, PostTag, Folder].map(onDemand), Tag])
    const on = (each) => each.select(queried).pipe(...operators)

    expect(plain(await link.fetch(on(store)))).toEqual(plain(record(on(full))[0]))
  })
})
