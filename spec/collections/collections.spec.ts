import dayjs from 'dayjs'
import Decimal from 'decimal.js'
import { DateTime } from 'luxon'
import { createStore, DateCast, Model } from 'rxjs-entity-store'
import { useCollect, useGroupBy, useKeys, useMax, useMin, usePluck, useSortBy, useSum } from 'rxjs-entity-store/helpers'
import { ids, record, thrown } from '../support/observe'

class Team extends Model {
  static entity = 'teams'
  static fields() {
    return { id: this.attr(null), title: this.string(''), budget: this.number(0) }
  }
}

class Player extends Model {
  static entity = 'players'
  static hidden = ['secret']
  static casts() {
    return { joined: DateCast }
  }
  static fields() {
    return {
      id: this.attr(null),
      name: this.string(''),
      code: this.string(''),
      goals: this.number(null),
      secret: this.number(1),
      joined: this.attr(null),
      extra: this.attr(null),
      teamId: this.attr(null),
      team: this.belongsTo(Team, 'teamId'),
    }
  }
  get initial() {
    return (this as { name?: string }).name[0]
  }
}

function setUp() {
  const warnings = []
  const store = createStore({ onWarning: (message) => warnings.push(message) })
  const repo = store.repo(Player)
  repo.save([
    {
      id: 1,
      name: 'bo',
      code: '9',
      goals: 3,
      joined: '2026-03-02',
      extra: '10',
      team: { id: 1, title: 'Red', budget: 5 },
    },
    { id: 2, name: 'Cy', code: '10', goals: null, joined: '2025-12-31', extra: '9' },
    { id: 3, name: 'Al', code: '2', goals: 0, extra: '11', team: { id: 2, title: 'Blue', budget: 7 } },
    { id: 4, name: 'BO', code: '', goals: 3, joined: '2026-01-05', teamId: 1 },
  ])
  // A live result, which is frozen: a helper that changed its input would throw.
  const [players] = record(repo.with('team').get$())
  return { store, repo, players, warnings }
}

const rowsOf = (...values) => values.map((value, id) => ({ id, value }))
const groupIds = (groups) => Object.entries(groups).map(([name, rows]) => [name, ids(rows)])

describe('usePluck', () => {
  it('keeps 0, false and empty text, and leaves out null', () => {
    expect(usePluck(rowsOf(0, null, '', undefined, false, 'a'), 'value')).toEqual([0, '', false, 'a'])
  })

  it('reads paths, getters and relations', () => {
    const { players, warnings } = setUp()
    expect(usePluck(players, 'team.title')).toEqual(['Red', 'Blue', 'Red'])
    expect(usePluck(players, 'initial')).toEqual(['b', 'C', 'A', 'B'])
    expect(ids(usePluck(players, 'team'))).toEqual([1, 2, 1])
    expect(usePluck(rowsOf([4, 5], []), 'value.1')).toEqual([5])
    expect(usePluck([{ 'a.b': 1 }, { a: { b: 2 } }], 'a.b')).toEqual([1, 2])
    expect(warnings).toEqual([])
  })

  it('finds nothing on the prototype of all objects', () => {
    expect(['constructor', '__proto__', 'value.toString'].flatMap((name) => usePluck(rowsOf({}), name))).toEqual([])
  })

  it('gives copies of stored dates, also of those in a Map', () => {
    const { repo } = setUp()
    repo.update(1, { extra: new Map([['seen', { at: new Date(5) }]]) })
    const rows = repo.whereId(1).get()
    ;(usePluck(rows, 'joined')[0] as Date).setTime(0)
    ;(usePluck(rows, 'extra.seen')[0] as { at: Date }).at.setTime(0)
    expect(repo.find(1).joined).toEqual(new Date('2026-03-02'))
    expect(repo.find(1).extra).toEqual(new Map([['seen', { at: new Date(5) }]]))
  })
})

describe('useSum', () => {
  it.each([
    ['nothing', [], 0],
    ['floats without drift', Array(10).fill(0.1), 1],
    ['numeric text and bigints', ['2.5', ' 1 ', 3n, 4], 10.5],
    ['decimals', [new Decimal('1.25'), new Decimal(2)], 3.25],
    ['only what is a number', [1, NaN, null, 'abc', '', true, new Date(5), '2026-01-01'], 1],
  ])('adds %s', (_, values, sum) => expect(useSum(rowsOf(...values), 'value')).toBe(sum))

  it('follows a path', () => expect(useSum(setUp().players, 'team.budget')).toBe(17))
})

describe('useMin and useMax', () => {
  const [early, late] = ['2025-12-31T00:00:00Z', '2026-01-05T00:00:00Z']

  it.each([
    ['0 and positive numbers', 0, 5],
    ['negative numbers and 0', -5, 0],
    ['numeric text', '9', '10'],
    ['text and a number', '9', 10],
    ['integers that a number would round', '9007199254740992', '9007199254740993'],
    ['dates', new Date(early), new Date(late)],
    ['ISO text and a date', early, new Date(late)],
    ['decimals', new Decimal(9), new Decimal(10)],
    ['dayjs', dayjs(early), dayjs(late)],
    ['Luxon', DateTime.fromISO(early), DateTime.fromISO(late)],
  ])('compare %s', (_, least, greatest) => {
    const rows = rowsOf(null, greatest, NaN, least, 'abc', true)
    expect([useMin(rows, 'value'), useMax(rows, 'value')]).toEqual([least, greatest])
  })

  it('give 0 if there is nothing to compare', () => {
    expect([useMin([], 'value'), useMax(rowsOf(null, 'abc'), 'value')]).toEqual([0, 0])
  })
})

describe('useSortBy', () => {
  it.each([
    ['text by code unit', 'name', [3, 4, 2, 1]],
    ['null last, and ties as they were', 'goals', [3, 1, 4, 2]],
    ['null first when descending', [['goals', 'desc']], [2, 1, 4, 3]],
    [
      'by several fields',
      [
        ['goals', 'desc'],
        ['name', 'asc'],
      ],
      [2, 4, 1, 3],
    ],
    ['by a path', 'team.title', [3, 1, 4, 2]],
    ['by a date', 'joined', [2, 4, 1, 3]],
    ['by a function that gives a date', (player) => player.joined, [2, 4, 1, 3]],
    ['digits in a string() field as text', 'code', [4, 2, 3, 1]],
    ['digits in an attr() field as text', 'extra', [1, 3, 2, 4]],
    ['nothing for an empty direction', [['name', '']], [1, 2, 3, 4]],
    ['nothing for an empty list', [], [1, 2, 3, 4]],
  ])('sorts %s', (_, sort, order) => expect(ids(useSortBy(setUp().players, sort as never))).toEqual(order))

  it('ignores case on request, and lets the next field break the tie', () => {
    const { players } = setUp()
    expect(ids(useSortBy(players, 'name', 'SORT_FLAG_CASE'))).toEqual([3, 1, 4, 2])
    expect(
      ids(
        useSortBy(
          players,
          [
            ['name', 'asc'],
            ['id', 'desc'],
          ],
          'SORT_FLAG_CASE',
        ),
      ),
    ).toEqual([3, 4, 1, 2])
  })

  it.each([
    ['numbers beside text', [10, '9', 2]],
    ['decimals', [new Decimal(10), new Decimal(9), new Decimal(2)]],
    ['dayjs, Luxon and ISO text', [dayjs('2026-03-01'), '2026-02-01', DateTime.fromISO('2026-01-01')]],
  ])('sorts %s by value', (_, values) => expect(ids(useSortBy(rowsOf(...values), 'value'))).toEqual([2, 1, 0]))
})

describe('useGroupBy', () => {
  it('names groups by one field, or by several', () => {
    const { players } = setUp()
    expect(groupIds(useGroupBy(players, 'team.title'))).toEqual([
      ['Red', [1, 4]],
      ['null', [2]],
      ['Blue', [3]],
    ])
    expect(groupIds(useGroupBy(players, ['goals', 'teamId']))).toEqual([
      ['[3,1]', [1, 4]],
      ['[null,null]', [2]],
      ['[0,2]', [3]],
    ])
  })

  it("gives the names that a query's groupBy gives", () => {
    const { repo } = setUp()
    repo.save([
      { id: 1, extra: { size: 1n } },
      { id: 2, extra: [1, 2] },
    ])
    for (const fields of [['joined'], ['extra'], ['joined', 'extra']] as const) {
      expect(useGroupBy(repo.all(), fields)).toEqual(repo.groupBy(...fields).get())
    }
  })

  it('takes any text as a name', () => {
    const groups = useGroupBy(rowsOf('__proto__', 'constructor', '__proto__'), 'value')
    expect(groupIds(groups)).toEqual([
      ['__proto__', [0, 2]],
      ['constructor', [1]],
    ])
    expect(Object.getPrototypeOf(groups)).toBe(Object.prototype)
  })
})

describe('useKeys', () => {
  it('gives composite keys in the form that find takes', () => {
    class Seat extends Model {
      static entity = 'seats'
      static primaryKey = ['row', 'place']
      static fields() {
        return { row: this.string(''), place: this.number(0) }
      }
    }
    const repo = createStore().repo(Seat)
    const seats = repo.save([
      { row: 'a', place: 1 },
      { row: 'a', place: 2 },
    ])
    expect(useKeys(seats)).toEqual([
      ['a', 1],
      ['a', 2],
    ])
    expect(repo.find(useKeys(seats))).toEqual(seats)
  })
})

it('binds every helper with useCollect', () => {
  const { sum, min, max, pluck, groupBy, sortBy, keys } = useCollect<{ id: number }>(setUp().players)
  expect([sum('goals'), min('goals'), max('goals'), pluck('goals'), keys()]).toEqual([6, 0, 3, [3, 0, 3], [1, 2, 3, 4]])
  expect(Object.keys(groupBy('goals'))).toEqual(['0', '3', 'null'])
  expect(ids(sortBy('name', 'SORT_FLAG_CASE'))).toEqual([3, 1, 4, 2])
})

it('handles 200,000 rows', () => {
  const rows = useCollect(Array.from({ length: 200_000 }, (_, at) => ({ value: 200_000 - at, kind: 'one' })))
  expect([rows.min('value'), rows.max('value'), rows.sum('value')]).toEqual([1, 200_000, 20_000_100_000])
  expect([rows.sortBy('value')[0].value, rows.groupBy('kind').one.length]).toEqual([1, 200_000])
})

describe('a doubtful answer', () => {
  it.each([
    ['a misspelt field', (rows) => useSum(rows, 'gaols'), 'players.gaols: no record has this field.'],
    ['a hidden field', (rows) => useMax(rows, 'secret'), 'players.secret: no record has this field.'],
    ['a relation that is not loaded', (rows) => usePluck(rows, 'team.title'), 'players.team.title: no record has'],
    ['a path into a list', (rows) => usePluck(rows, 'extra.size'), 'players.extra.size: the path leads into a list.'],
    ['a value without an order', (rows) => useSortBy(rows, 'extra'), 'players.extra: an array has no order'],
    ['a rounded integer', (rows) => useSum(rows, 'code'), 'players.code: 9007199254740993 has more digits'],
  ])("warns once, through the rows' store, of %s", (_, ask, message) => {
    const { repo, warnings } = setUp()
    repo.update(1, { extra: [{ size: 1 }], code: '9007199254740993' })
    ask(repo.all())
    ask(repo.all())
    expect(warnings).toEqual([expect.stringContaining(message)])
  })

  it('does not warn of the field of a subtype that is not among the rows', () => {
    class Animal extends Model {
      static entity = 'animals'
      static types() {
        return { animal: Animal, dog: Dog }
      }
    }
    class Dog extends Animal {
      static entity = 'dogs'
      static baseEntity = 'animals'
      static fields() {
        return { tricks: this.number(0) }
      }
    }
    const { store, warnings } = setUp()
    expect(useSum(store.repo(Animal).save([{ id: 1 }]), 'tricks')).toBe(0)
    expect(warnings).toEqual([])
  })

  it.each([
    ['null is no collection', () => useSum(null, 'value')],
    ['an object is no collection', () => useCollect({} as never)],
    ['undefined is no field', () => usePluck([], undefined)],
    ['"name" is no pair', () => useSortBy([], ['name', 'desc'] as never)],
    ['"DESC" is no direction', () => useSortBy([], [['name', 'DESC']] as never)],
    ['"desc" is no sort flag', () => useSortBy([], 'name', 'desc' as never)],
    ['an object is no record of a model', () => useKeys([{ id: 1 }] as never)],
  ])('fails when %s', (message, ask) => {
    expect(thrown(ask)).toMatchObject({ code: 'BAD_QUERY', message: expect.stringContaining(message) })
  })
})
