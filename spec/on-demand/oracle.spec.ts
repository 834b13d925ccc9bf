import fc from 'fast-check'
import { createStore } from 'rxjs-entity-store'
import { memoryHub, onDemand, sync, withStatus } from 'rxjs-entity-store/sync'
import { schemaOf } from '../../lib/model/schema'
import { endingOf, operatorsOf, pages, queries, writes } from '../query/generators'
import { blogModels } from '../support/blog'
import { plain, record } from '../support/observe'

// A hub in memory answers at once, so each of these compares an on-demand store with a full one after every commit.

const models = Object.fromEntries(blogModels.map((model) => [model.entity, model]))
const ENTITIES = Object.keys(models)
const QUERIED = ['countries', 'users', 'profiles', 'posts', 'roles', 'images', 'tags']
const list = (item, minLength, maxLength) => fc.array(item, { minLength, maxLength, size: 'max' })
const settings = (runs) => ({
  seed: Number(process.env.SEED ?? 1),
  numRuns: Number(process.env.RUNS ?? runs),
  endOnFailure: !process.env.SHRINK,
})

function open(hub, partial = []) {
  const [store, transport] = [createStore({ onWarning() {} }), hub.connect()]
  const listed = blogModels.map((model) => (partial.includes(model.entity) ? onDemand(model) : model))
  const link = sync(store, transport, { models: listed, keepMs: 0 })
  const commit = (changes) => {
    store.transaction(() => {
      for (const { entity, row, remove } of changes) {
        if (remove) store.repo(models[entity]).destroy(entity === 'roleUser' ? [row.userId, row.roleId] : row.id)
        else store.repo(models[entity]).save(row)
      }
    })
    void link.flush().catch(() => undefined)
  }
  const streamOf = ({ entity, steps, ending }) => {
    const operators = [...operatorsOf(steps), ...(ending.reducer === 'changes' ? [] : endingOf(ending))]
    return store.select(models[entity]).pipe(...(operators as []))
  }
  const resultOf = (query) => {
    const results = []
    streamOf(query)
      .subscribe((result) => results.push(result))
      .unsubscribe()
    return plain(results[0])
  }
  return { store, link, transport, commit, streamOf, resultOf }
}

function watch(client, query) {
  const states = []
  const subscription = client
    .streamOf(query)
    .pipe(withStatus())
    .subscribe((state) => states.push(state))
  return { query, subscription, last: () => states.at(-1) }
}

const hasFunction = (query) => JSON.stringify(query).includes('whereEven')

function checkLive(partial, seed, asked, transactions) {
  const hub = memoryHub({ models: blogModels })
  const writer = open(hub)
  writer.commit(seed)
  const reader = open(hub, partial)
  const watched = asked.map((query) => watch(reader, query))
  const errors = record(reader.link.errors$)
  for (const changes of [[], ...transactions]) {
    writer.commit(changes)
    const full = open(hub)
    for (const { query, last } of watched) {
      const { status, value, error } = last()
      if (error && hasFunction(query)) expect(error.message).toMatch('cannot run on the server')
      else {
        expect({ query, status, error, value: plain(value) }).toEqual({
          query,
          status: 'complete',
          value: full.resultOf(query),
        })
      }
    }
    full.link.close()
  }
  for (const { subscription } of watched) subscription.unsubscribe()
  expect(partial.flatMap((entity) => reader.store.repo(models[entity]).all())).toEqual([])
  expect(errors).toEqual([])
  for (const { link } of [reader, writer]) link.close()
}

const somePartial = fc.oneof(fc.constant(ENTITIES), fc.subarray(ENTITIES, { minLength: 1 }))

/** Runs some work while the models declare indexes, by entity. */
function withIndexes(indexes, work) {
  const declare = (of) =>
    blogModels.forEach((model) => Object.assign(schemaOf(model), { indexes: of[model.entity] ?? [] }))
  declare(indexes)
  try {
    work()
  } finally {
    declare({})
  }
}

const INDEXES = {
  posts: [['score'], ['title'], ['userId', 'score', 'title']],
  users: [['name', 'age'], ['age']],
  countries: [['name']],
}

describe.each([
  ['with indexes', INDEXES],
  ['without them', {}],
])('a hub %s', (_, indexes) => {
  it('answers any query as a full store does, while others write', () => {
    const change = writes(ENTITIES, 4)
    const inputs = [
      somePartial,
      list(change, 30, 70),
      list(queries(QUERIED, 2), 3, 5),
      list(list(change, 1, 3), 8, 14),
    ] as const
    withIndexes(indexes, () => fc.assert(fc.property(...inputs, checkLive), settings(30)))
  })

  it('answers pages of a larger table', () => {
    const [ofPosts, ofUsers] = [writes(['posts'], 500), writes(['users'], 4)]
    const seed = fc.tuple(list(ofUsers, 6, 8), list(ofPosts, 700, 900)).map((parts) => parts.flat())
    const inputs = [fc.constant(ENTITIES), seed, list(pages(), 8, 12), list(list(ofPosts, 1, 8), 3, 5)] as const
    withIndexes(indexes, () => fc.assert(fc.property(...inputs, checkLive), settings(6)))
  })
})

/** Every row of a result with the path to it, so that a row under a wrong parent counts as wrong too. */
function rowsIn(value, path = '') {
  if (Array.isArray(value)) return value.flatMap((row) => rowsIn(row, path))
  if (!value || typeof value !== 'object') return []
  const own = 'id' in value ? `${path}/${value.id}` : path
  return [
    ...(own === path ? [] : [own]),
    ...Object.entries(value).flatMap(([name, inner]) => rowsIn(inner, `${own}.${name}`)),
  ]
}

it('shows a pending write as a full store does, and never a wrong row', () => {
  const change = writes(ENTITIES, 4)
  const checked = { exact: 0, subset: 0 }
  function check(seed, asked, write) {
    const hub = memoryHub({ models: blogModels })
    open(hub).commit(seed)
    const [full, reader] = [open(hub), open(hub, ENTITIES)]
    const watched = asked.filter((query) => !hasFunction(query)).map((query) => watch(reader, query))
    // The reader holds the table that it writes to, since a save of a row that it has never seen counts as a new one.
    const table = watch(reader, { entity: write.entity, steps: [], ending: { reducer: 'rows' } })
    // The generated rows may refer to a key that no record has, which the client that creates it cannot know.
    const isOfNewParent = 'id' in write.row && !full.store.repo(models[write.entity]).find(write.row.id)
    for (const client of [full, reader]) {
      client.transport.setOnline(false)
      client.commit([write])
    }
    for (const { query, last } of [...watched, table]) {
      const [value, expected, text] = [plain(last().value), full.resultOf(query), JSON.stringify(query)]
      // Rows that are not held may be needed to judge a join, so with one the result may be short. A window may then
      // also be shifted by a row that the client cannot know of.
      if (!/include|whereHas|[a-z]\.[a-z]/.test(text)) {
        expect({ query, value }).toEqual({ query, value: expected })
        checked.exact++
      } else if (
        !/limit|offset|first|profile|avatar/.test(text) &&
        /rows|changes/.test(query.ending.reducer) &&
        !query.ending.group &&
        !isOfNewParent
      ) {
        expect({ query, wrong: rowsIn(value).filter((row) => !rowsIn(expected).includes(row)) }).toEqual({
          query,
          wrong: [],
        })
        checked.subset++
      }
    }
    for (const { link } of [full, reader]) link.close()
  }
  fc.assert(fc.property(list(change, 40, 80), list(queries(QUERIED, 1), 4, 6), change, check), settings(150))
  expect([checked.exact > 100, checked.subset > 20]).toEqual([true, true])
})
