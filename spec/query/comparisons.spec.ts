import dayjs from 'dayjs'
import Decimal from 'decimal.js'
import fc from 'fast-check'
import { DateTime } from 'luxon'
import { BehaviorSubject } from 'rxjs'
import { createStore, DateCast, orderBy } from 'rxjs-entity-store'
import { DayjsCast, DecimalCast, LuxonCast, modelWith } from '../support/casts'
import { ids, record, thrown } from '../support/observe'
import { HOLDS } from './naive'

function itemsOf(values, options = {}) {
  const warnings = []
  const [Item, store] = [modelWith(options), createStore({ onWarning: (message) => warnings.push(message) })]
  const items = store.repo(Item)
  items.save(values.map((value, id) => ({ id, value })))
  return Object.assign(items, { warnings, all$: store.select(Item) })
}

const valuesOf = (rows) => rows.map(({ value }) => value)
const at = (n) => Date.UTC(2024, 0, 1 + n)
const TIMES = {
  date: (n) => new Date(at(n)),
  iso: (n) => new Date(at(n)).toISOString(),
  offset: (n) => DateTime.fromMillis(at(n), { zone: 'UTC+2' }).toISO({ suppressMilliseconds: true }),
  day: (n) => new Date(at(n)).toISOString().slice(0, 10),
  dayjs: (n) => dayjs(at(n)),
  luxon: (n) => DateTime.fromMillis(at(n)),
}
const AMOUNTS = {
  number: (n) => n * 2.5,
  text: (n) => String(n * 2.5),
  padded: (n) => (n * 2.5).toFixed(2),
  decimal: (n) => new Decimal(n * 2.5),
}
const { date, iso, offset, day } = TIMES
const { number, text, padded } = AMOUNTS

it.each([
  ['DateCast', { cast: DateCast }, [date], TIMES],
  ['dayjs', { cast: DayjsCast }, [date], TIMES],
  ['Luxon', { cast: LuxonCast }, [TIMES.luxon], TIMES],
  ['dates and ISO text', {}, [date, iso, offset, day], { date, dayjs: TIMES.dayjs }],
  ['ISO text in string()', { field: (model) => model.string('') }, [iso], { date, luxon: TIMES.luxon, iso }],
  ['number()', { field: (model) => model.number(0) }, [number], AMOUNTS],
  ['Decimal', { cast: DecimalCast }, [padded], AMOUNTS],
  ['numbers and numeric text', {}, [number, text, padded], { number, decimal: AMOUNTS.decimal }],
])(
  'a field of %s is filtered and sorted by what it stands for, however a value is spelt',
  (_, options, spellings, operands) => {
    const rows = fc.array(fc.tuple(fc.nat(12), fc.constantFrom(...spellings)), { minLength: 1 })
    const property = fc.property(
      rows,
      fc.constantFrom(...Object.keys(HOLDS)),
      fc.nat(12),
      fc.constantFrom(...Object.values(operands)),
      (given, op, bound, spell) => {
        const items = itemsOf([], options)
        const query = items.where('value', op, spell(bound))
        const live = record(query.get$())
        items.save(given.map(([n, spelling], id) => ({ id, value: spelling(n) })))
        const all = given.map(([n], id) => ({ id, n }))
        const expected = ids(all.filter(({ n }) => HOLDS[op](n, bound)))
        expect([ids(query.get()), ids(live.at(-1))]).toEqual([expected, expected])
        expect(items.warnings).toEqual([])
        if (spellings.length > 1) return
        expect(ids(items.orderBy('value').get())).toEqual(ids(all.sort((a, b) => a.n - b.n)))
      },
    )
    fc.assert(property, { seed: 1, numRuns: 60 })
  },
)

it('text equals text only letter by letter, and a key only its own spelling', () => {
  const items = itemsOf(['007', '7', 7])
  expect([ids(items.where('value', '007').get()), ids(items.where('value', 7).get())]).toEqual([
    [0, 2],
    [0, 1, 2],
  ])
  expect([items.where('id', '01').count(), items.where('id', '!=', '01').count()]).toEqual([0, 3])
})

it('text that is no date is neither before nor after one, and a bound in doubt is told of', () => {
  const texts = itemsOf(['', 'soon', iso(1)])
  expect([ids(texts.where('value', '>', date(0)).get()), ids(texts.where('value', '>=', '2024').get())]).toEqual([
    [2],
    [1, 2],
  ])
  const dates = itemsOf([date(1)], { cast: DateCast })
  expect([
    dates.where('value', '>', '2024').count(),
    dates.whereLike('value', '2024-01%').count(),
    dates.warnings,
  ]).toEqual([1, 1, []])
  expect([dates.where('value', '>', '01.01.2024').count(), dates.warnings.length]).toEqual([0, 1])
})

it('cast objects are added, averaged and grouped by their values, and the extremes keep their class', () => {
  const items = itemsOf(['9.5', '10', '9.50'], { cast: DecimalCast })
  const highest = record(items.max$('value'))
  items.update(1, { count: 1 })
  expect([items.sum('value'), items.min('value'), highest, items.groupBy('value').count()]).toEqual([
    29,
    new Decimal(9.5),
    [new Decimal(10)],
    { 9.5: 2, 10: 1 },
  ])
})

it('integers beyond 2^53 are compared digit by digit, and a sum that rounds one is told of', () => {
  const items = itemsOf(['9007199254740993', 9007199254740992, 9007199254740995n])
  expect([
    ids(items.where('value', '>', 9007199254740992).get()),
    ids(items.where('value', 9007199254740992).get()),
    ids(items.where('value', '9007199254740995').get()),
  ]).toEqual([[0, 2], [1], [2]])
  items.sum('value')
  expect(items.warnings).toEqual([expect.stringMatching(/9007199254740993 has more digits/)])
})

describe('an order', () => {
  const TEXT = { field: (model) => model.string(null) }

  it("takes keys that mix 10 and '9' for numbers, and leaves declared text as text", () => {
    const items = itemsOf([])
    items.save([{ id: 10 }, { id: '9' }, { id: 'a' }, { id: '100' }, { id: 2 }])
    expect([ids(items.orderBy('id').get()), items.max('id'), ids(items.where('id', '>', '9').get())]).toEqual([
      [2, '9', 10, '100', 'a'],
      'a',
      [10, 'a', '100'],
    ])
    expect(valuesOf(itemsOf(['9', '10'], TEXT).orderBy('value').get())).toEqual(['10', '9'])
  })

  it.each([
    [{ locale: 'de' }, 'asc', [null, 'a10', 'a2', 'Äpfel', 'Zug']],
    [{ locale: 'sv' }, 'asc', [null, 'a10', 'a2', 'Zug', 'Äpfel']],
    [{ numeric: true, nulls: 'last' }, 'asc', ['a2', 'a10', 'Äpfel', 'Zug', null]],
    [{ nulls: 'first' }, 'desc', [null, 'Äpfel', 'a2', 'a10', 'Zug']],
  ])('follows %j, %s', (options, direction, expected) => {
    const items = itemsOf(['Zug', 'a2', null, 'Äpfel', 'a10'], TEXT)
    expect(valuesOf(items.orderBy('value', direction, options).get())).toEqual(expected)
    expect(valuesOf(record(items.all$.pipe(orderBy((item) => item.value, direction, options)))[0])).toEqual(expected)
  })

  it.each([{ locale: 'not a locale' }, { nulls: 'middle' }])('refuses %j', (options) => {
    expect(thrown(() => itemsOf([]).orderBy('value', 'asc', options).get()).code).toBe('BAD_QUERY')
  })

  it('leaves other text in attr() as text, and tells of a field that mixes it with numbers', () => {
    const texts = itemsOf(['3.0', '1.2.3', '1999-05', '2003', '10'])
    expect([valuesOf(texts.orderBy('value').get()), texts.warnings]).toEqual([
      ['1.2.3', '10', '1999-05', '2003', '3.0'],
      [],
    ])
    for (const mixed of [itemsOf([10, '9']), itemsOf([iso(0), date(1)])]) {
      mixed.orderBy('value').get()
      expect(mixed.warnings).toEqual([expect.stringMatching(/partly as text.* a type or a cast/)])
    }
  })

  it('is none while its direction is empty', () => {
    const items = itemsOf([2, 3, 1])
    const direction$ = new BehaviorSubject('')
    const lists = record(items.orderBy('value', direction$).get$())
    for (const direction of ['desc', '']) direction$.next(direction)
    expect(lists.map(valuesOf)).toEqual([
      [2, 3, 1],
      [3, 2, 1],
      [2, 3, 1],
    ])
    expect([valuesOf(items.orderBy(undefined, '').get()), items.warnings]).toEqual([[2, 3, 1], []])
  })

  it('by keys shows the listed records that exist, and follows the list', () => {
    const items = itemsOf(['a', 'b', 'c'])
    const keys$ = new BehaviorSubject([2, 7, '0', 2])
    const lists = record(items.orderByKeys(keys$).get$())
    items.save({ id: 7 })
    keys$.next([0, 2])
    expect(lists.map(ids)).toEqual([
      [2, 0],
      [2, 7, 0],
      [0, 2],
    ])
    expect(items.orderByKeys([1]).explain()).toMatch(/^key items/)
  })
})

describe('groups of clauses', () => {
  const items = itemsOf([0, 1, 2, 3, 4, 5])

  it('nest, and an empty one is left out', () => {
    const ends = (query) =>
      query.where('value', '<', 2).orWhereGroup((high) => high.where('value', '>', 3).where('value', '!=', 5))
    expect(
      ids(
        items
          .where('id', '!=', 0)
          .whereGroup(ends)
          .orWhereGroup(() => {})
          .get(),
      ),
    ).toEqual([1, 4])
  })

  it('hold only filters', () => {
    expect(() => items.whereGroup((query) => query.limit(1))).toThrow(/a group holds only filters/)
  })
})
