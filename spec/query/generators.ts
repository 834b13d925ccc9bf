import fc from 'fast-check'
import * as orm from 'rxjs-entity-store'
import { isEven, RELATIONS } from './naive'

const record = (fields) => fc.record(fields, { noNullPrototype: true })
const key = fc.nat(4)
const foreign = fc.oneof({ weight: 6, arbitrary: key }, key.map(String), fc.constant(null))
const number = fc.option(fc.nat(4), { freq: 6 })
const text = fc.constantFrom('a', 'b', 'B', 'ä')
const type = fc.constantFrom('users', 'posts', 'posts', null)

const rowsOf = (id) => ({
  countries: record({ id, name: text }),
  users: record({
    id,
    name: text,
    age: number,
    countryId: foreign,
    bossId: foreign,
    favouriteIds: fc.array(key, { maxLength: 3 }),
    settings: fc.option(record({ rank: number })),
  }),
  profiles: record({ id, userId: foreign, bio: text }),
  posts: record({ id, userId: foreign, title: text, score: number }),
  roles: record({ id, name: text }),
  roleUser: record({ userId: key, roleId: key, level: fc.nat(2) }),
  images: record({ id, url: text, ownerId: foreign, ownerType: type }),
  tags: record({ id, name: text }),
  taggings: record({ id, tagId: foreign, itemId: foreign, itemType: type, weight: fc.nat(2) }),
})

export function writes(entities, maxId) {
  const rows = rowsOf(fc.nat(maxId))
  return fc.oneof(
    ...entities.map((entity) =>
      record({ entity: fc.constant(entity), row: rows[entity], remove: fc.nat(3).map((roll) => roll === 0) }),
    ),
  )
}

/** A `fresh` of all the rows of a table, in another order. */
export function shuffles(entities) {
  return record({ entity: fc.constantFrom(...entities), shuffle: fc.nat(9) })
}

/** A number, or text that spells it. */
const amount = fc.oneof(
  { weight: 4, arbitrary: key },
  key.map(String),
  key.map((each) => `${each}.0`),
)

const FIELDS = {
  countries: { name: text },
  users: {
    name: text,
    age: amount,
    id: key,
    bossId: key,
    'settings.rank': key,
    'country.name': text,
    'boss.boss.age': key,
    'profile.bio': text,
    'posts.length': key,
  },
  profiles: { bio: text, 'user.settings.rank': key },
  posts: { title: text, score: amount, id: key, userId: key, 'user.age': amount, 'user.country.name': text },
  roles: { name: text },
  images: { url: text, 'owner.id': key },
  tags: { name: text },
  owners: { id: key },
}

/** The paths into the pivot, by the relation that brings one. */
const PIVOT_FIELDS = {
  'users.roles': { 'pivot.level': key },
  'roles.users': { 'grant.level': key },
  'posts.tags': { 'pivot.weight': key },
  'tags.posts': { 'pivot.weight': key },
}

const orderOptions = fc.constantFrom(undefined, undefined, { nulls: 'last' }, { nulls: 'first' }, { locale: 'de' })

export function steps(entity, depth, pivotFields = {}) {
  const fields = { ...FIELDS[entity], ...pivotFields }
  const tuple = (kind, ...rest) => fc.tuple(fc.constant(kind), ...rest)
  const comparison = fc.constantFrom('=', '!=', '<', '>=')
  const own = Object.entries<fc.Arbitrary<unknown>>(fields).flatMap(([name, value]) => [
    tuple('where', fc.constant(name), comparison, value),
    tuple('whereIn', fc.constant(name), fc.array(value, { maxLength: 3 })),
    tuple('whereNull', fc.constant(name)),
  ])
  const filter = fc.oneof(...own, tuple('whereEven'))
  const choices = [
    { weight: 3, arbitrary: filter },
    { weight: 1, arbitrary: tuple('whereAny', filter, tuple('whereAll', filter, tuple('whereAny', filter, filter))) },
    { weight: 1, arbitrary: tuple('orderByKeys', fc.array(key, { minLength: 2, maxLength: 6 })) },
    {
      weight: 3,
      arbitrary: tuple(
        'orderBy',
        fc.constantFrom(...Object.keys(fields)),
        fc.constantFrom('asc', 'desc', 'asc', 'desc', ''),
        orderOptions,
      ),
    },
    {
      weight: 3,
      arbitrary: fc.oneof(
        tuple('limit', fc.nat(4)),
        tuple('limit', fc.constant(2)),
        tuple('offset', fc.integer({ min: 1, max: 2 })),
      ),
    },
  ]
  const relations =
    depth > 0
      ? Object.entries<[string]>(RELATIONS[entity]).map(([name, [target]]) => [
          fc.constant(name),
          steps(target, depth - 1, PIVOT_FIELDS[`${entity}.${name}`]),
        ])
      : []
  if (relations.length > 0) {
    choices.push(
      { weight: 6, arbitrary: fc.oneof(...relations.map((relation) => tuple('include', ...relation))) },
      {
        weight: 2,
        arbitrary: fc.oneof(...relations.map((relation) => tuple('whereHas', ...relation, comparison, fc.nat(2)))),
      },
    )
  }
  if (depth > 0 && entity === 'users') {
    // The steps inside load no relation, so that none takes the place of the recursive one.
    choices.push({
      weight: 3,
      arbitrary: tuple(
        'includeRecursive',
        fc.constantFrom('reports', 'boss'),
        fc.oneof(fc.constant([]), steps(entity, 0)),
      ),
    })
  }
  return fc.array(fc.oneof(...choices), { maxLength: 4 })
}

/** Every row of a table, or many of them, with some of its relations. */
export function wholeTables(entities) {
  const includeOf = ([name, [target]]) => fc.tuple(fc.constant('include'), fc.constant(name), steps(target, 0))
  return fc.oneof(
    ...entities.map((entity) =>
      record({
        entity: fc.constant(entity),
        steps: fc
          .tuple(
            fc.constantFrom([], [['whereEven']], [['where', 'id', '<', 3]], [['limit', 30]]),
            fc.array(fc.oneof(...Object.entries<[string]>(RELATIONS[entity]).map(includeOf)), { maxLength: 4 }),
          )
          .map((parts) => parts.flat()),
        ending: record({ reducer: fc.constantFrom('rows', 'changes') }),
      }),
    ),
  )
}

const OWN_FIELDS = { score: amount, userId: key, id: fc.nat(500), title: text }

/** Queries of posts that an ordered index can serve, in whole or in part: ranges, pages at any depth, and cursors, for each user too. */
export function pages() {
  const tuple = (kind, ...rest) => fc.tuple(fc.constant(kind), ...rest)
  const some = (item, maxLength) => fc.array(item, { maxLength })
  const field = fc.constantFrom(...Object.keys(OWN_FIELDS))
  const compared = (...comparisons) =>
    field.chain((name) => tuple('where', fc.constant(name), fc.constantFrom(...comparisons), OWN_FIELDS[name]))
  const indexed = fc.oneof(
    { weight: 4, arbitrary: compared('<', '<=', '>', '>=') },
    { weight: 2, arbitrary: compared('=') },
    fc.tuple(fc.constantFrom('whereNull', 'whereNotNull'), field),
    tuple('whereLike', fc.constant('title'), fc.constantFrom('b%', 'B%', 'Ä%', 'b', 'a_%'), fc.boolean()),
  )
  const other = fc.oneof(
    tuple('whereEven'),
    tuple('whereIn', fc.constant('score'), some(key, 3)),
    tuple('where', fc.constant('user.age'), fc.constant('<'), key),
    tuple('whereHas', fc.constant('user'), fc.constant([]), fc.constant('>='), fc.constant(1)),
  )
  const sort = tuple('orderBy', field, fc.constantFrom('asc', 'desc'), orderOptions)
  const order = fc.oneof(
    fc.constant([]),
    { weight: 3, arbitrary: fc.array(sort, { minLength: 1, maxLength: 2 }) },
    fc.tuple(sort, tuple('after', rowsOf(fc.nat(500)).posts)),
    fc.tuple(sort, sort, tuple('after', fc.option(rowsOf(fc.nat(500)).posts))),
  )
  const window = fc.oneof(
    fc.constant([]),
    fc.tuple(tuple('limit', fc.nat(12))),
    fc.tuple(tuple('offset', fc.constantFrom(1, 30, 65, 70, 100, 200)), tuple('limit', fc.constantFrom(0, 1, 5, 40))),
  )
  const rest = fc.oneof({ weight: 3, arbitrary: fc.constant([]) }, steps('posts', 1))
  const parts = fc.tuple(some(indexed, 3), fc.oneof(fc.constant([]), some(other, 1)), order, window)
  const reducer = fc.constantFrom('rows', 'rows', 'changes', 'first', 'count', 'min', 'max')
  // An order that came straight after a cursor would be a part of that cursor's order.
  const page = fc.tuple(parts, rest).map(([own, more]) => [...own.flat(), ...(own[3].length > 0 ? more : [])])
  const ofPosts = record({
    entity: fc.constant('posts'),
    steps: page,
    ending: record({ reducer, field: fc.constantFrom('score', 'id') }),
  })
  const posts = fc.constant('posts')
  const join = fc.oneof(tuple('include', posts, page), tuple('whereHas', posts, page, fc.constant('>='), fc.nat(70)))
  const ofUsers = record({
    entity: fc.constant('users'),
    steps: fc.tuple(join),
    ending: fc.constant({ reducer: 'rows' }),
  })
  return fc.oneof({ weight: 3, arbitrary: ofPosts }, ofUsers)
}

export function queries(entities, depth) {
  const ending = (entity) =>
    record({
      group: fc
        .option(fc.constantFrom(...Object.keys(FIELDS[entity])), { freq: 2 })
        .chain((group) => fc.constantFrom(group, null)),
      reducer: fc.constantFrom(
        'rows',
        'rows',
        'rows',
        'changes',
        'changes',
        'first',
        'count',
        'sum',
        'avg',
        'min',
        'max',
      ),
      field: fc.constantFrom(...({ users: ['age', 'boss.age'], posts: ['score', 'user.age'] }[entity] ?? ['id'])),
    }).map((end) => (end['reducer'] === 'changes' ? { ...end, group: null } : end))
  return fc.oneof(
    ...entities.map((entity) =>
      record({ entity: fc.constant(entity), steps: steps(entity, depth), ending: ending(entity) }),
    ),
  )
}

export function operatorsOf(list) {
  return list.map(([kind, name, ...rest]) => {
    if (kind === 'whereEven') return orm.where(isEven)
    if (kind === 'whereAny' || kind === 'whereAll') return orm[kind](...operatorsOf([name, ...rest]))
    if (kind.startsWith('include') || kind === 'whereHas') {
      return orm[kind as 'include'](name, ...operatorsOf(rest[0]), ...rest.slice(1))
    }
    return orm[kind](name, ...rest)
  })
}

export function endingOf({ group, reducer, field }) {
  const name = { changes: 'rowChanges', first: 'firstRow', count: 'countRows' }[reducer] ?? `${reducer}Of`
  return [...(group ? [orm.groupRowsBy(group)] : []), ...(reducer === 'rows' ? [] : [orm[name](field)])]
}
