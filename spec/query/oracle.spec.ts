import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import { map, scan } from 'rxjs'
import { createStore } from 'rxjs-entity-store'
import { evaluate } from '../../lib/query/one-shot'
import { blogModels } from '../support/blog'
import { ids, plain, record } from '../support/observe'
import { endingOf, operatorsOf, pages, queries, shuffles, wholeTables, writes } from './generators'
import { reduce, RELATIONS, run, shuffled, transact } from './naive'

const models = Object.fromEntries(blogModels.map((model) => [model.entity, model]))
const equal = (a, b) => isDeepStrictEqual(plain(a), plain(b))

function applyChanges(before, changes) {
  const rows = [...before]
  for (const { type, row, index, from } of changes) {
    if (type !== 'added') expect(rows.splice(from ?? index, 1)[0].id).toBe(row.id)
    if (type !== 'removed') rows.splice(index, 0, row)
  }
  return rows
}

/** The paths at which something that did not change has lost its identity. */
function lostIdentities(before, after, path = '') {
  if (before === after || !before || !after || typeof after !== 'object' || before.constructor !== after.constructor) {
    return []
  }
  // That is an attribute, which a record that is deleted and saved again holds a new copy of.
  if (/(favouriteIds|settings)$/.test(path)) return []
  if (equal(before, after)) return [path]
  if (!Array.isArray(after)) {
    return before.id === after.id
      ? Object.keys(after).flatMap((name) => lostIdentities(before[name], after[name], `${path}.${name}`))
      : []
  }
  // A row that a list holds twice has no one former self.
  const only = (rows, id) =>
    rows.filter((row) => row.id === id).length === 1 ? rows.find((row) => row.id === id) : undefined
  return after.flatMap(({ id }) =>
    id === undefined ? [] : lostIdentities(only(before, id), only(after, id), `${path}[${id}]`),
  )
}

function check(seed, asked, transactions) {
  const store = createStore()
  let db = Object.fromEntries(blogModels.map(({ entity }) => [entity, []]))
  const commit = (list, abort) => {
    try {
      store.transaction(() => {
        for (const { entity, row, remove, shuffle } of list) {
          const repo = store.repo(models[entity])
          if (shuffle !== undefined) repo.fresh(shuffled(repo.all(), shuffle))
          else if (remove) repo.destroy(entity === 'roleUser' ? [row.userId, row.roleId] : row.id)
          else repo.save(row)
        }
        if (abort) throw 'abort'
      })
      db = transact(db, list)
    } catch (error) {
      if (error !== 'abort') throw error
    }
  }
  commit(seed, false)

  const streamOf = ({ entity, steps, ending }, source$ = store.select(models[entity])) => {
    const result$ = source$.pipe(...([...operatorsOf(steps), ...endingOf(ending)] as []))
    return ending.reducer === 'changes' ? result$.pipe(scan(applyChanges, [])) : result$
  }
  const once = ({ entity, steps, ending }) => {
    const operators = [...operatorsOf(steps), ...(ending.reducer === 'changes' ? [] : endingOf(ending))]
    const query$ = store.select(models[entity]).pipe(...(operators as []))
    return evaluate(query$['from'].engine.catalog, query$['from'].schema, query$['plan'])
  }
  const expected = ({ entity, steps, ending }) => reduce(db, entity, run(db, entity, steps), ending)
  const errors = []
  const watched = asked.map((query) => {
    const results = []
    streamOf(query).subscribe({ next: (result) => results.push(result), error: (error) => errors.push(error) })
    return { query, results, known: expected(query) }
  })

  for (const { list, abort } of [{ list: [], abort: false }, ...transactions]) {
    commit(list, abort)
    expect(errors).toEqual([])
    for (const each of watched) {
      const { query, results, known } = each
      each.known = expected(query)
      expect(plain(results.at(-1))).toEqual(each.known)
      expect(plain(once(query))).toEqual(each.known)
      if (!isDeepStrictEqual(known, each.known)) expect(results).toHaveLength(2)
      // Groups that only swap places have changed as well.
      else if (results.length > 1) expect(Object.keys(results[1] ?? {})).not.toEqual(Object.keys(results[0] ?? {}))
      if (results.length > 1 && !equal(results[0], results[1])) {
        expect(lostIdentities(results[0], results[1]).map((path) => `${path} of ${JSON.stringify(query)}`)).toEqual([])
      }
      results.splice(0, results.length - 1)
    }
  }
  for (const { query, known } of watched) {
    const unfused$ = store.select(models[query.entity]).pipe(map((rows) => rows))
    expect(plain(record(streamOf(query, unfused$))[0])).toEqual(known)
  }
}

const settings = (runs) => ({
  seed: Number(process.env.SEED ?? 1),
  numRuns: Number(process.env.RUNS ?? runs),
  endOnFailure: !process.env.SHRINK,
})
const list = (item, minLength, maxLength) => fc.array(item, { minLength, maxLength, size: 'max' })
/** A shuffle comes last, because a row that is deleted before one and saved again after it has no one right place. */
const withShuffle = (written) =>
  fc
    .tuple(written, fc.oneof({ weight: 4, arbitrary: fc.constant([]) }, list(shuffles(Object.keys(models)), 1, 2)))
    .map((parts) => parts.flat())
const transactions = (write, size) =>
  list(fc.record({ list: withShuffle(list(write, 1, size)), abort: fc.nat(7).map((roll) => roll === 0) }), 1, 15)

describe('after each commit, a live result equals a naive one, keeps what is unchanged, and emits only if it changed', () => {
  it('for every kind of relation, nested', () => {
    const write = writes(Object.keys(models), 5)
    const query = queries(
      Object.keys(RELATIONS).filter((entity) => entity in models),
      3,
    )
    fc.assert(fc.property(list(write, 0, 120), list(query, 1, 5), transactions(write, 6), check), settings(200))
  }, 3_600_000)

  it('for whole tables, as their joins grow long', () => {
    const write = fc.oneof(writes(Object.keys(models), 5), writes(['posts', 'taggings'], 500))
    const query = wholeTables(['countries', 'users', 'posts', 'roles', 'tags'])
    const bursts = fc.oneof(transactions(write, 4), transactions(write, 100))
    fc.assert(fc.property(list(write, 0, 900), list(query, 1, 3), bursts, check), settings(25))
  }, 3_600_000)

  it('for ranges, pages and cursors, which ordered indexes serve', () => {
    // Most posts are the first user's, so that one parent has many.
    const post = writes(['posts'], 500).map((each) =>
      each['row'].id % 3 ? { ...each, row: { ...each['row'], userId: 0 } } : each,
    )
    const write = fc.oneof({ weight: 9, arbitrary: post }, writes(['users'], 5))
    const bursts = fc.oneof(transactions(write, 3), transactions(write, 40), transactions(write, 400))
    const seed = fc.oneof({ weight: 5, arbitrary: list(write, 500, 900) }, list(write, 0, 100))
    fc.assert(fc.property(seed, list(pages(), 6, 10), bursts, check), settings(30))
  }, 3_600_000)

  it('for long lists and large commits', () => {
    const write = fc.oneof(writes(['posts'], 500), writes(['posts'], 500), writes(['posts', 'users'], 5))
    const bursts = fc.oneof(transactions(write, 3), transactions(write, 150))
    fc.assert(fc.property(list(write, 0, 900), list(queries(['posts', 'users'], 1), 1, 5), bursts, check), settings(25))
  }, 3_600_000)
})

it('sorts long lists of any numbers as a plain sort does', () => {
  const score = fc.oneof(fc.double({ noNaN: true, noDefaultInfinity: true }), fc.integer(), fc.nat(3))
  const scores = fc.oneof(list(score, 300, 400), list(fc.nat(500), 300, 400))
  const property = fc.property(scores, fc.constantFrom(1, -1), (numbers, sign) => {
    const posts = createStore().repo(models.posts)
    const rows = numbers.map((score, id) => ({ id, score }))
    posts.save([...rows].reverse())
    const query = posts.orderBy('score', sign > 0 ? 'asc' : 'desc')
    rows.sort((a, b) => sign * (Number(a.score > b.score) - Number(a.score < b.score)))
    expect([query.get(), record(query.get$())[0]].map(ids)).toEqual([ids(rows), ids(rows)])
  })
  fc.assert(property, settings(30))
})
