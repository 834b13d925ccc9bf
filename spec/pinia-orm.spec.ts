import fc from 'fast-check'
import { createPinia } from 'pinia'
import * as theirs from 'pinia-orm'
import * as ours from 'rxjs-entity-store'
import { plain } from './support/observe'

// The same model definitions, saves and queries go to both libraries. The generators stay clear of the differences
// that docs/migrating.md lists.
function define(Model) {
  const model = (entity, fields, primaryKey: string | string[] = 'id') =>
    class extends Model {
      static entity = entity
      static primaryKey = primaryKey
      static fields() {
        return fields(this)
      }
    }
  const keyed = (entity, fields) =>
    model(entity, (f) => ({ id: f.attr(null), name: f.string(''), rank: f.number(0), ...fields(f) }))
  const m = {
    Country: keyed('countries', (f) => ({
      users: f.hasMany(m.User, 'countryId'),
      posts: f.hasManyThrough(m.Post, m.User, 'countryId', 'userId'),
    })),
    User: keyed('users', (f) => ({
      countryId: f.attr(null),
      pinnedIds: f.attr([]),
      country: f.belongsTo(m.Country, 'countryId'),
      posts: f.hasMany(m.Post, 'userId'),
      latest: f.hasOne(m.Post, 'userId'),
      pinned: f.hasManyBy(m.Post, 'pinnedIds'),
      roles: f.belongsToMany(m.Role, m.Grant, 'userId', 'roleId'),
    })),
    Post: keyed('posts', (f) => ({
      userId: f.attr(null),
      user: f.belongsTo(m.User, 'userId'),
      images: f.morphMany(m.Image, 'ownerId', 'ownerType'),
      cover: f.morphOne(m.Cover, 'ownerId', 'ownerType'),
      tags: f.morphToMany(m.Tag, m.Tagging, 'tagId', 'itemId', 'itemType'),
    })),
    Image: keyed('images', (f) => ({
      ownerId: f.attr(null),
      ownerType: f.attr(null),
      owner: f.morphTo([m.Post], 'ownerId', 'ownerType'),
    })),
    Cover: keyed('covers', (f) => ({ ownerId: f.attr(null), ownerType: f.attr(null) })),
    Role: keyed('roles', () => ({})),
    Tag: keyed('tags', (f) => ({ posts: f.morphedByMany(m.Post, m.Tagging, 'tagId', 'itemId', 'itemType') })),
    Grant: model('grants', (f) => ({ userId: f.attr(null), roleId: f.attr(null), level: f.number(0) }), [
      'userId',
      'roleId',
    ]),
    Tagging: model('taggings', (f) => ({ tagId: f.attr(null), itemId: f.attr(null), itemType: f.attr(null) }), [
      'tagId',
      'itemId',
      'itemType',
    ]),
  }
  return m
}

const [theirModels, ourModels] = [define(theirs.Model), define(ours.Model)]

// Text keys, because Pinia ORM lists integer keys in ascending order.
const id = fc.constantFrom('a', 'b', 'c', 'd')
const payload = (extra = {}) =>
  fc.record(
    { id, name: fc.constantFrom('x', 'y', 'z'), rank: fc.nat(3), ...extra },
    { requiredKeys: ['id'], noNullPrototype: true },
  )
const some = (item) => fc.uniqueArray(item, { maxLength: 3, selector: (each: { id }) => each.id })

const writes = fc.oneof(
  fc.tuple(
    fc.constant('User'),
    fc.constant('save'),
    payload({
      country: payload(),
      posts: some(payload()),
      roles: some(payload({ pivot: fc.record({ level: fc.nat(3) }, { noNullPrototype: true }) })),
    }),
  ),
  fc.tuple(fc.constant('User'), fc.constant('save'), payload({ pinnedIds: fc.uniqueArray(id) })),
  fc.tuple(
    fc.constant('Post'),
    fc.constant('save'),
    payload({ user: payload(), images: some(payload()), tags: some(payload()) }),
  ),
  id.map((key) => ['Post', 'save', { id: key, cover: { id: key } }]),
  fc.tuple(fc.constantFrom('User', 'Post', 'Role', 'Image'), fc.constant('destroy'), id),
)

const RELATIONS = {
  Country: ['users', 'posts'],
  User: ['country', 'posts', 'latest', 'pinned', 'roles'],
  Post: ['user', 'images', 'cover', 'tags'],
  Image: ['owner'],
  Tag: ['posts'],
}

const queries = fc.constantFrom(...Object.keys(RELATIONS)).chain((model) => {
  const relation = fc.constantFrom(...RELATIONS[model])
  const clause = fc.oneof(
    fc.tuple(fc.constantFrom('where', 'orWhere'), fc.constant('rank'), fc.nat(3)),
    fc.tuple(
      fc.constantFrom('whereIn', 'whereNotIn'),
      fc.constant('name'),
      fc.array(fc.constantFrom('x', 'y'), { minLength: 1 }),
    ),
    fc.tuple(fc.constant('orderBy'), fc.constantFrom('name', 'rank'), fc.constantFrom('asc', 'desc')),
    fc.tuple(fc.constantFrom('limit', 'offset'), fc.integer({ min: 1, max: 3 })),
    fc.tuple(fc.constant('with'), relation),
    fc.tuple(fc.constantFrom('has', 'doesntHave'), model === 'Country' ? fc.constant('users') : relation),
  )
  return fc.tuple(fc.constant(model), fc.array(clause, { maxLength: 4 }))
})

function answer(repo, [model, clauses]) {
  const query = clauses.reduce((built, [method, ...args]) => built[method](...args), repo(model).query())
  const rows = plain((clauses.some(([method]) => method === 'orderBy') ? query.orderBy('id') : query).get())
  const loaded = clauses.filter(([method]) => method === 'with').map(([, name]) => name)
  const attributes = (row) =>
    row && Object.fromEntries(Object.entries(row).filter(([name]) => /^(id|name|rank|.*Ids?|ownerType)$/.test(name)))
  const related = (name, row) => ({ ...attributes(row), ...(name === 'roles' && { level: row.pivot.level }) })
  return rows.map((row) => [
    attributes(row),
    ...loaded.map((name) => [row[name] ?? []].flat().map((each) => related(name, each))),
  ])
}

/** Pinia ORM keeps built records in a cache that all its stores share. */
function uncached(repo) {
  repo.hydratedDataCache.clear()
  return repo
}

it('agrees with Pinia ORM on generated saves and queries', () => {
  fc.assert(
    fc.property(
      fc.array(writes, { minLength: 3, maxLength: 10 }),
      fc.array(queries, { minLength: 3, maxLength: 6 }),
      (steps, asked) => {
        const [pinia, store] = [createPinia(), ours.createStore()]
        const [theirRepo, ourRepo] = [
          (name) => uncached(theirs.useRepo(theirModels[name], pinia)),
          (name) => store.repo(ourModels[name]),
        ]
        for (const [model, method, argument] of steps) {
          for (const repo of [theirRepo, ourRepo]) repo(model)[method](plain(argument))
        }
        for (const query of asked) expect(answer(ourRepo, query)).toEqual(answer(theirRepo, query))
      },
    ),
    { seed: 3, numRuns: Number(process.env.RUNS ?? 200) },
  )
})
