import { once } from 'node:events'
import oldJsonServer from 'json-server'
import { lastValueFrom } from 'rxjs'
import { djangoRest, feathers, jsonApi, jsonServer, restTransport } from 'rxjs-entity-store/sync'
import { apiName } from '../../lib/transports/rest/presets/naming.js'
import { client, later } from '../hub/clients'
import { Image, Post, User } from '../support/blog'
import { model } from '../sync/support'

// What the real servers of the contract spec cannot be made to show.

const contextOf = (op, model, more = {}) => ({
  op,
  model,
  entity: model.entity,
  key: undefined,
  record: undefined,
  params: {},
  ...more,
})
const headers = new Headers()

// Neither child has a relation back to its parent.
const Item = model('items', (m) => ({ id: m.uid(), cartId: m.attr(null), externalId: m.attr(null) }))
const Memo = model('memos', (m) => ({ id: m.uid(), aboutId: m.attr(null), aboutType: m.attr(null) }))
const Cart = model('carts', (m) => ({
  id: m.uid(),
  items: m.hasMany(Item, 'cartId'),
  memos: m.morphMany(Memo, 'aboutId', 'aboutType'),
}))

it.each([
  ['pageCount', 'page_count', 'page-count'],
  ['page_count', 'page_count', 'page-count'],
  ['coverURLPath', 'cover_url_path', 'cover-url-path'],
  ['line2Text', 'line2_text', 'line2-text'],
  ['_id', '_id', '_id'],
])('spells %s as %s or %s', (name, snake, kebab) => {
  expect([apiName(name, 'snake_case'), apiName(name, 'kebab-case')]).toEqual([snake, kebab])
})

describe('djangoRest', () => {
  const { wrap, unwrap } = djangoRest({ naming: 'snake_case' })

  it('names foreign keys after their relations, also in embedded records', () => {
    const attributes = { bossId: null, favouriteIds: [1], posts: [{ title: 'A', userId: 1 }] }

    expect(wrap(attributes, contextOf('update', User))).toEqual({
      boss: null,
      boss_id: null,
      favourites: [1],
      posts: [{ title: 'A', user: 1, user_id: 1 }],
    })
    expect(djangoRest().wrap({ userId: 1 }, contextOf('update', Post))).toEqual({ user: 1 })
  })

  it("renames neither an undeclared member nor those inside an attribute's value", () => {
    const row = { id: 1, country_id: 2, last_seen: 'x', settings: { country_id: 3, darkMode: true } }

    const payload = unwrap(row, contextOf('read', User))

    expect(payload).toEqual({ id: 1, countryId: 2, last_seen: 'x', settings: row.settings })
    expect(wrap(payload as never, contextOf('update', User))).toEqual({ ...row, country: 2 })
  })

  it('takes `results` for an envelope only in a list', () => {
    expect(unwrap({ id: 1, results: [2] }, contextOf('read', User))).toEqual({ id: 1, results: [2] })
    expect(unwrap({ detail: 'Moved.' }, contextOf('list', User))).toBeUndefined()
  })
})

describe('djangoRest, with a foreign key that has no belongsTo', () => {
  it.each([
    ['there are no rows', [Cart], [], { cart: 2 }],
    ['rows have the relation', [], [{ cart: 1 }, { cart: null }], { cart: 2 }],
    ['rows have both names', [Cart], [{ cart: 1, cart_id: 1, external: 'yes', external_id: 'a' }], { cart: 2 }],
    ['rows have the field itself', [Cart], [{ cart_id: 1 }], {}],
    ['rows nest the parent', [Cart], [{ cart: { id: 1 } }], { cart: 2 }],
  ])('names it when %s', (_, others, results, added) => {
    const { wrap, unwrap } = djangoRest({ naming: 'snake_case' })
    for (const other of others) unwrap({ id: 1 }, contextOf('read', other))
    unwrap({ results }, contextOf('list', Item))

    const body = wrap({ cartId: 2, externalId: 'x' }, contextOf('update', Item))

    expect(body).toEqual({ cart_id: 2, external_id: 'x', ...added })
  })
})

describe('jsonApi, with a foreign key that has no belongsTo', () => {
  const cart = (id) => ({ data: { type: 'carts', id } })
  const linked = { relationships: { items: { links: {} } } }
  const asAttribute = { attributes: { 'cart-id': 2 } }
  const as = (name, linkage: unknown = cart('2')) => ({ attributes: {}, relationships: { [name]: linkage } })

  function writer(parent, child, { model = Item, ...options }: Record<string, unknown> = {}) {
    const { wrap, unwrap } = jsonApi({ naming: 'kebab-case', ...options })
    if (parent) unwrap({ data: { type: 'carts', id: '1', ...parent } }, contextOf('read', Cart))
    if (child) unwrap({ data: { id: '1', ...child } }, contextOf('read', model))
    return (attributes, op = 'update') => {
      const { type: _, ...members } = wrap(attributes, contextOf(op, model))['data']
      return members
    }
  }

  it.each([
    ['an empty relationship of that name', linked, { relationships: { cart: { data: null } } }, as('cart')],
    ['a relationship of that name, and no parent', undefined, { relationships: { cart: cart('1') } }, as('cart')],
    ['one relationship to that type', linked, { relationships: { basket: cart('1') } }, as('basket')],
    ['an attribute', linked, { attributes: { 'cart-id': null }, relationships: { cart: cart('1') } }, asAttribute],
    ['no relationship at either end', {}, undefined, asAttribute],
  ])('sends it as replies have shown it: %s', (_, parent, child, expected) => {
    expect(writer(parent, child)({ cartId: 2 })).toEqual(expected)
  })

  it('clears it, and leaves other attributes alone', () => {
    expect(writer(linked, { relationships: { cart: cart('1') } })({ cartId: null, externalId: 'x' })).toEqual({
      attributes: { 'external-id': 'x' },
      relationships: { cart: { data: null } },
    })
  })

  it('sends a polymorphic one as one relationship', () => {
    const write = writer({}, { relationships: { about: { data: null } } }, { model: Memo })

    expect(write({ aboutId: 2, aboutType: 'carts' })).toEqual(as('about'))
  })

  it.each([
    ['no child has been seen', linked, undefined],
    ['two relationships fit', {}, { relationships: { from: cart('1'), to: cart('1') } }],
    ['the type is not known', undefined, { relationships: { cart: { data: null } } }],
  ])('names the cures if %s', (_, parent, child) => {
    const cures = /items\.cartId.*Declare a belongsTo.*attributes: { items: \['cartId'\] }/

    expect(() => writer(parent, child)({ cartId: 2 })).toThrow(cures)
    expect(writer(parent, child, { attributes: { items: ['cartId'] } })({ cartId: 2 })).toEqual(asAttribute)
    expect(() => writer(parent, child)({ cartId: null }, 'create')).not.toThrow()
  })
})

describe('jsonApi', () => {
  const { wrap, unwrap, total } = jsonApi({ types: { users: 'people' } })
  const to = (type, id) => ({ data: { type, id } })

  it('tells linkage, an empty relationship and one that has only links apart', () => {
    const relationships = {
      country: to('countries', '4'),
      boss: { data: null },
      posts: { data: [] },
      roles: { links: { related: '/people/1/roles' } },
      undeclared: to('things', '1'),
    }

    const payload = unwrap({ data: { type: 'people', id: '1', relationships } }, contextOf('read', User))

    expect(payload).toStrictEqual({ id: '1', country: '4', boss: null, posts: [] })
  })

  it('nests an included resource once, however the resources link to each other', () => {
    const person = (id, boss) => ({ type: 'people', id, relationships: { boss: to('people', boss) } })
    const document = { data: [person('1', '3'), person('2', '3')], included: [person('3', '4'), person('4', '1')] }

    expect(unwrap(document, contextOf('list', User))).toEqual([
      { id: '1', boss: { id: '3', boss: { id: '4', boss: '1' } } },
      { id: '2', boss: '3' },
    ])
  })

  it.each([[undefined], [{ meta: {} }], [{ data: null }]])('finds no record in %j', (body) => {
    expect(unwrap(body, contextOf('update', User))).toBeUndefined()
  })

  it('reads and writes a polymorphic relationship', () => {
    const image = (type) => ({ data: { type: 'images', id: '1', relationships: { owner: to(type, '2') } } })
    const context = contextOf('update', Image, { key: 1, record: { id: 1, ownerId: 2, ownerType: 'users' } })

    expect(unwrap(image('people'), context)).toEqual({ id: '1', owner: '2', ownerType: 'users' })
    expect(unwrap(image('unknown'), context)).toStrictEqual({ id: '1' })
    for (const change of [{ ownerId: 2 }, { ownerType: 'users' }]) {
      expect(wrap(change, context)).toEqual({ data: { ...image('people').data, attributes: {} } })
    }
  })

  it('writes every id as a string, and a list of keys as a relationship', () => {
    const attributes = { id: 9007199254740993n, name: 'Ada', bossId: 2, favouriteIds: [3], roles: [] }

    expect(wrap(attributes, contextOf('create', User))).toEqual({
      data: {
        type: 'people',
        id: '9007199254740993',
        attributes: { name: 'Ada' },
        relationships: {
          boss: to('people', '2'),
          favourites: { data: [{ type: 'posts', id: '3' }] },
          roles: { data: [] },
        },
      },
    })
  })

  it('refuses to embed records, whose attributes it would have to drop', () => {
    expect(() => wrap({ posts: [{ id: 1, title: 'A' }] }, contextOf('create', User))).toThrow(/users\.posts.*embeds/)
  })

  it.each([
    [{ total: 9, count: 2 }, 9],
    [{ page: { total: 9 } }, 9],
    [{ pagination: { count: 9 } }, 9],
    [{ record_count: 0 }, 0],
    [undefined, undefined],
  ])('reads the total of %j', (meta, expected) => {
    expect(total({ data: [], meta }, headers, contextOf('list', User))).toBe(expected)
  })
})

describe('feathers', () => {
  it.each([
    [
      { total: 9, limit: 3, skip: 3, data: [{ id: 1 }] },
      { $skip: 6, $limit: 50 },
    ],
    [{ total: 9, limit: 3, skip: 6, data: [] }, undefined],
    [{ total: 9, limit: 0, skip: 0, data: [] }, undefined],
    [[{ id: 1 }], undefined],
  ])('follows %j with %j', (body, next) => {
    expect(feathers({ pageSize: 50 }).next(body, headers, contextOf('list', User))).toEqual(next)
  })

  it('keeps the $limit that a load has asked for', () => {
    const context = contextOf('list', User, { params: { $limit: 2 } })

    expect(feathers().next({ total: 9, limit: 2, skip: 0, data: [] }, headers, context)).toEqual({
      $skip: 2,
      $limit: 2,
    })
  })

  it('sends a null that differs from the default', () => {
    expect(feathers().wrap({ userId: null, score: null }, contextOf('create', Post))).toEqual({ score: null })
  })
})

describe('jsonServer, against version 0.17', () => {
  it.each([[undefined], [3], [20]])('loads and writes, with a page size of %s', async (pageSize) => {
    const router = oldJsonServer.router({ users: Array.from({ length: 25 }, (_, at) => ({ id: at + 1 })) })
    const server = oldJsonServer.create().use(router).listen(0, '127.0.0.1')
    later(() => (server.closeAllConnections(), server.close()))
    await once(server, 'listening')
    const baseUrl = `http://127.0.0.1:${server.address().port}`
    const { link, repo, errors } = client(restTransport({ baseUrl, ...jsonServer({ pageSize }) }), [User])
    await link.ready

    expect(repo.all()).toHaveLength(25)
    expect(await lastValueFrom(link.load(User, { _page: 2, _limit: 2 }))).toMatchObject({ keys: [3, 4], total: 25 })
    await link.write(() => repo.save({ id: 30 }))
    await link.write(() => repo.update(30, { name: 'Ada' }))
    expect(router.db.getState().users.at(-1)).toMatchObject({ id: '30', name: 'Ada' })
    expect(errors).toEqual([])
  })
})

it.each([
  ['jsonServer', jsonServer, [{ postId: '1', tagId: '2' }]],
  ['feathers', feathers, [{ postId: '1', tagId: '2' }]],
])('%s refuses to delete by a composite key, which its server would answer with a 404', async (_, preset, rows) => {
  const Pivot = model('pivots', (m) => ({ postId: m.attr(null), tagId: m.attr(null) }))
  Object.assign(Pivot, { primaryKey: ['postId', 'tagId'] })
  const methods = []
  const fetch = async (_, { method }) => (methods.push(method), Response.json(rows))
  const { store, link } = client(restTransport({ baseUrl: '/api', fetch, ...preset() }), [Pivot])
  await link.ready

  await expect(link.write(() => store.repo(Pivot).destroy(['1', '2']))).rejects.toMatchObject({
    rejection: { code: 'BAD_REQUEST', reason: expect.stringMatching('Give the model an id of its own') },
  })
  expect([store.repo(Pivot).count(), new Set(methods)]).toEqual([1, new Set(['GET'])])
})
