import fc from 'fast-check'
import { Model as TheirModel } from 'pinia-orm'
import * as theirs from 'pinia-orm/helpers'
import { Model } from 'rxjs-entity-store'
import * as ours from 'rxjs-entity-store/helpers'
import { ids } from '../support/observe'

const define = (Base) =>
  class extends Base {
    static entity = 'players'
    static fields() {
      return { id: this.attr(null), name: this.string(''), goals: this.number(null), home: this.attr(null) }
    }
  }
const [Theirs, Ours] = [define(TheirModel), define(Model)]

// The generators stay clear of the differences that docs/migrating.md lists, such as 0 and null in a group's name.
const number = fc.constantFrom(-20, -1.5, 0.25, 2, 9, 10, 100)
const text = fc.constantFrom('ada', 'Bo', 'cy', 'Zed', '10', '9')
const players = fc.uniqueArray(
  fc.record({
    id: fc.oneof(fc.nat(50), fc.constantFrom('a', 'b')),
    name: text,
    goals: fc.option(number),
    home: fc.record({ city: fc.constantFrom('Oslo', 'bern', 'Rome'), floor: number }, { noNullPrototype: true }),
  }),
  { selector: ({ id }) => id, maxLength: 20 },
)
const field = fc.constantFrom('name', 'goals', 'home.city', 'home.floor')
const sort = fc.oneof(
  field,
  fc.constantFrom(
    (row) => row.name,
    (row) => row.name.length,
  ),
  fc.array(fc.tuple(field, fc.constantFrom('asc', 'desc')), { minLength: 1, maxLength: 3 }),
)
const calls = fc.oneof(
  fc.tuple(fc.constant('Sum'), fc.constant('goals')),
  fc.tuple(fc.constantFrom('Min', 'Max'), fc.constantFrom('goals', 'home.floor', 'home.city')),
  fc.tuple(fc.constant('Pluck'), field),
  fc.tuple(fc.constant('Keys')),
  fc.tuple(fc.constant('GroupBy'), fc.constantFrom('name', 'goals', ['goals'], ['name', 'id'])),
  fc.tuple(fc.constant('SortBy'), sort, fc.constantFrom(undefined, 'SORT_REGULAR', 'SORT_FLAG_CASE')),
)

function answers(helpers, rows, [name, ...args]) {
  const method = name[0].toLowerCase() + name.slice(1)
  return [helpers[`use${name}`](rows, ...args), helpers.useCollect(rows)[method](...args)].map((result) => {
    if (name === 'GroupBy') return Object.entries(result).map(([group, members]) => [group, ids(members)])
    return name === 'SortBy' ? ids(result) : result
  })
}

it('exports what Pinia ORM exports', () => {
  const names = (entry) => Object.keys(entry).filter((name) => name !== 'default')
  expect(names(ours).sort()).toEqual(names(theirs).sort())
})

it("agrees with Pinia ORM's helpers on generated records", () => {
  fc.assert(
    fc.property(players, calls, (data, call: [string, ...unknown[]]) => {
      const made = (model) => Object.freeze(data.map((each) => new model(each)))
      expect(answers(ours, made(Ours), call)).toEqual(answers(theirs, made(Theirs), call))
    }),
    { seed: Number(process.env.SEED ?? 12), numRuns: Number(process.env.RUNS ?? 500) },
  )
})
