import fc from 'fast-check'
import { map } from 'rxjs'
import * as orm from 'rxjs-entity-store'
import { evaluate } from '../../lib/query/one-shot'

// A filter compares numbers, dates and text by what they stand for, which an index can follow only in part. Here the
// oracle is the same query on a plain stream of the rows, which uses no index.

function modelOf(primaryKey, indexes) {
  return class Item extends orm.Model {
    static entity = 'items'
    static primaryKey = primaryKey
    static indexes = indexes
    static fields() {
      return { id: this.attr(null), groupId: this.attr(null), a: this.attr(null), b: this.attr(null) }
    }
  }
}

const MODELS = [
  modelOf('id', []),
  modelOf('id', ['id', 'a', 'b', ['groupId', 'a'], ['a', 'b'], ['b', 'a']]),
  modelOf(['groupId', 'id'], ['a', 'id', ['groupId', 'b']]),
]

const day = (at) => new Date(Date.UTC(2026, 0, at))
const KINDS = [
  [0, 1, 2, 2.5, -1, Infinity],
  [1, 2n, 2 ** 60, 2n ** 60n, 2n ** 60n + 1n, true, false],
  [day(1), day(2), day(3)],
  ['', 'a', 'A', 'ab', 'aΣ', 'aΣb', 'İ', 'a\uffff', '😀', '\ud83d', '1a'],
  ['1', '2', '10', '2.50', '01', '1152921504606846977'],
  ['2026-01-01', '2026-01-02T00:00:00.000Z', 'Jan 3 2026'],
  [NaN, { some: 1 }, new URL('https://example.com')],
]
const anyValue = fc.constantFrom(null, ...KINDS.flat())
const PATTERNS = ['a%', 'A%', 'aς%', 'aΣ%', 'i%', '\ud83d%', 'a\uffff%', '1%', '2026-01%', 'a', 'a_', 'a\\%']

const tuple = (kind, ...rest) => fc.tuple(fc.constant(kind), ...rest)
const field = fc.constantFrom('a', 'a', 'b', 'groupId', 'id')
const options = fc.constantFrom(undefined, undefined, { nulls: 'last' }, { nulls: 'first' }, { numeric: true })
const operand = anyValue.filter((value) => !KINDS[6].includes(value))

const scenario = fc.array(fc.nat(KINDS.length - 1), { minLength: 4, maxLength: 4 }).chain(([a, b, group, rare]) => {
  const usual = (kind) => fc.constantFrom(null, ...KINDS[kind % 6])
  const row = (extra) =>
    fc.record(
      {
        id: fc.nat(150).chain((id) => fc.constantFrom(id, group % 2 ? `${id}` : id, group === 3 ? `n${id}` : id)),
        groupId: fc.constantFrom(1, 2, group > 2 ? '2' : 2, group === 4 ? 'x' : 1, group === 5 ? '01' : 1),
        a: fc.oneof(usual(a), ...extra),
        b: fc.oneof(usual(b), ...extra),
      },
      { noNullPrototype: true },
    )
  const value = fc.oneof(operand, usual(a), usual(b), fc.constantFrom(1, '1', 2))
  const filter = fc.oneof(
    { weight: 5, arbitrary: tuple('where', field, fc.constantFrom('=', '=', '!=', '<', '<=', '>', '>='), value) },
    tuple('whereLike', field, fc.constantFrom(...PATTERNS), fc.boolean()),
  )
  const sort = tuple('orderBy', field, fc.constantFrom('asc', 'desc'), options)
  const ending = fc.constantFrom(
    [],
    [['limit', 3]],
    [
      ['offset', 66],
      ['limit', 4],
    ],
    [['countRows']],
    [['minOf', 'a']],
    [['maxOf', 'b']],
  )
  const order = fc.oneof(fc.array(sort, { maxLength: 2 }), fc.tuple(sort, tuple('after', row([]))))
  const query = fc.tuple(fc.array(filter, { maxLength: 2 }), order, ending).map((parts) => parts.flat())
  const write = fc.tuple(row([fc.constantFrom(...KINDS[rare])]), fc.nat(3))
  return fc.tuple(
    fc.constantFrom(...MODELS),
    fc.array(row([]), { minLength: 200, maxLength: 250 }),
    fc.array(query, { minLength: 12, maxLength: 12 }),
    fc.array(fc.array(write, { minLength: 1, maxLength: 3 }), { minLength: 4, maxLength: 6 }),
  )
})

it('gives the rows of a scan from an index, whatever kinds of value come and go', () => {
  const property = fc.property(scenario, ([Item, seed, queries, commits]) => {
    const store = orm.createStore({ onWarning() {} })
    const items = store.repo(Item)
    items.save(seed)
    const watched = queries.map((steps) => {
      const operators = steps.map(([kind, ...args]) => orm[kind](...args)) as []
      const query$ = store.select(Item).pipe(...operators)
      const latest = { steps, query$, live: undefined, scanned: undefined }
      query$.subscribe((result) => (latest.live = result))
      store
        .select(Item)
        .pipe(
          map((rows) => rows),
          ...operators,
        )
        .subscribe((result) => (latest.scanned = result))
      return latest
    })
    for (const writes of [[], ...commits]) {
      store.transaction(() => {
        for (const [row, roll] of writes) {
          if (roll > 0) items.save(row)
          else items.destroy(Item.primaryKey === 'id' ? row.id : [row.groupId, row.id])
        }
      })
      for (const { steps, query$, live, scanned } of watched) {
        const once = evaluate(query$['from'].engine.catalog, query$['from'].schema, query$['plan'])
        const shown = (result) => (Array.isArray(result) ? result.map((row) => row.$getIndexId()) : String(result))
        expect([steps, shown(live), shown(once)]).toEqual([steps, shown(scanned), shown(scanned)])
      }
    }
  })
  const settings = { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 60) }
  fc.assert(property, { ...settings, endOnFailure: true })
}, 3_600_000)
