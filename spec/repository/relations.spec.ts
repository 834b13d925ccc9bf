import { createStore, Model } from 'rxjs-entity-store'
import { Country, Image, Post, Profile, Role, RoleUser, Tag, Tagging, User } from '../support/blog'
import { ids, record, thrown } from '../support/observe'

function setUp() {
  const store = createStore()
  const users = store.repo(User)
  users.save({ id: 1, posts: [{ id: 1 }, { id: 2 }], roles: [{ id: 1, pivot: { level: 1 } }, { id: 2 }] })
  store.repo(Role).save({ id: 3 })
  const related = (name) => users.with(name).find(1)[name]
  return { store, users, related, commits: record(store.patches$) }
}

describe('a nested save', () => {
  it('saves one object as a record of each model that it is nested as', () => {
    const { users, related } = setUp()
    const shared = { id: 9, name: 'Shared' }
    users.save({ id: 1, roles: [shared], tags: [shared] })
    expect([related('roles').at(-1), ...related('tags')]).toMatchObject([shared, shared])
  })

  it('fills foreign keys, type fields, id lists and pivots, in one commit', () => {
    const store = createStore()
    const commits = record(store.patches$)
    store.repo(User).save({
      id: 1,
      country: { id: 'ch' },
      profile: { id: 2 },
      favourites: [{ id: 4 }, { id: 3 }],
      avatar: { id: 5 },
      posts: [{ id: 3, images: [{ id: 6 }], tags: [{ id: 7, pivot: { weight: 2 } }] }],
    })
    expect(commits).toHaveLength(1)
    expect(store.repo(User).find(1)).toMatchObject({ countryId: 'ch', favouriteIds: [4, 3] })
    expect(store.repo(Profile).find(2).userId).toBe(1)
    expect(
      store
        .repo(Image)
        .with('owner')
        .get()
        .map(({ owner }) => owner.constructor),
    ).toEqual([User, Post])
    expect(store.repo(Tagging).all()).toMatchObject([{ tagId: 7, itemId: 3, itemType: 'posts', weight: 2 }])
    expect(store.repo(Tag).with('posts').first().posts).toMatchObject([{ id: 3, pivot: { weight: 2 } }])
    expect(ids(store.repo(Country).with('posts').first().posts)).toEqual([3])
  })

  it('makes no second pivot when a pair is saved again', () => {
    const posts = createStore().repo(Post)
    posts.save({ id: 1, tags: [{ id: 1, pivot: { weight: 2 } }] })
    posts.save({ id: 1, tags: [{ id: 1 }] })
    expect(posts.repo(Tagging).all()).toMatchObject([{ weight: 2 }])
  })

  it('keeps what an embedded record leaves out, and clears what it sets to null', () => {
    const { store, users } = setUp()
    users.update(1, { name: 'Ada', age: 36 })
    store.repo(Post).save({ id: 1, user: { id: 1, age: null } })
    expect(users.find(1)).toMatchObject({ name: 'Ada', age: null })
  })

  it('prunes children and pivots that the payload no longer lists, when asked', () => {
    const { store, users, related } = setUp()
    users.save({ id: 1, posts: [] })
    expect(ids(related('posts'))).toEqual([1, 2])
    users.save(
      [
        { id: 1, posts: [], roles: [{ id: 2 }] },
        { id: 2, posts: [{ id: 2 }] },
      ],
      { prune: true },
    )
    expect(store.repo(Post).all()).toMatchObject([{ id: 2, userId: 2 }])
    expect([ids(related('roles')), store.repo(Role).count()]).toEqual([[2], 3])
  })

  it('does not prune a child whose own payload leads back to the parent', () => {
    const { store } = setUp()
    const post = { id: 1, user: { id: 1, posts: [] } }
    post.user.posts.push(post)
    store.repo(Post).save(post, { prune: true })
    expect(ids(store.repo(Post).all())).toEqual([1])
  })

  it('joins on composite and custom keys', () => {
    class Order extends Model {
      static entity = 'orders'
      static primaryKey = ['shop', 'number']
      static fields() {
        return {
          shop: this.attr(null),
          number: this.attr(null),
          code: this.string(''),
          lines: this.hasMany(Line, ['shop', 'order']),
          notes: this.hasMany(Line, 'about', 'code'),
        }
      }
    }
    class Line extends Model {
      static entity = 'lines'
      static fields() {
        return {
          id: this.attr(null),
          shop: this.attr(null),
          order: this.attr(null),
          about: this.attr(null),
          parent: this.belongsTo(Order, ['shop', 'order']),
        }
      }
    }
    const orders = createStore().repo(Order)
    orders.save([
      { shop: 'a', number: 1, lines: [{ id: 1 }] },
      { shop: 'b', number: 1, code: 'x', lines: [{ id: 2 }], notes: [{ id: 1 }] },
    ])
    expect(
      orders
        .withAll()
        .get()
        .map(({ lines, notes }) => [ids(lines), ids(notes)]),
    ).toEqual([
      [[1], []],
      [[2], [1]],
    ])
    expect(orders.repo(Line).with('parent').find(2).parent.$getKey()).toEqual(['b', 1])
  })
})

describe('attach, detach and syncRelation', () => {
  const levels = (roles) => roles.map(({ id, pivot }) => [id, pivot.level])

  it('add, update and remove pivots', () => {
    const { users, related } = setUp()
    users.attach(1, 'roles', 3, { level: 3 })
    users.attach(1, 'roles', [1])
    users.detach(1, 'roles', '2')
    expect(levels(related('roles'))).toEqual([
      [1, 1],
      [3, 3],
    ])
    users.detach(1, 'roles')
    expect(related('roles')).toEqual([])
  })

  it('make the set exactly this, in one commit that touches only the difference', () => {
    const { users, related, commits } = setUp()
    users.syncRelation(1, 'roles', { 1: {}, 3: { level: 5 } })
    expect(levels(related('roles'))).toEqual([
      [1, 1],
      [3, 5],
    ])
    expect(commits.map(({ patches }) => patches.map(({ op }) => op))).toEqual([['remove', 'add']])
  })

  it('work on foreign keys and id lists, and delete no record', () => {
    const { store, users, related } = setUp()
    users.syncRelation(1, 'posts', [2])
    users.syncRelation(1, 'favourites', [2, 1])
    users.attach(1, 'boss', 1)
    expect([ids(related('posts')), ids(related('favourites')), related('boss').id, store.repo(Post).count()]).toEqual([
      [2],
      [2, 1],
      1,
      2,
    ])
  })

  it('refuse an owner that does not exist', () => {
    expect(thrown(() => setUp().users.attach(9, 'roles', 1))).toMatchObject({
      code: 'NOT_FOUND',
      entity: 'users',
      key: 9,
    })
  })
})

describe('onDelete', () => {
  function tree(mode) {
    class Folder extends Model {
      static entity = 'folders'
      static fields() {
        return {
          id: this.attr(null),
          parentId: this.attr(null),
          children: this.hasMany(Folder, 'parentId').onDelete(mode),
          roles: this.belongsToMany(Role, RoleUser, 'userId', 'roleId').onDelete('cascade'),
        }
      }
    }
    const store = createStore()
    store
      .repo(Folder)
      .save([{ id: 1, parentId: 3, roles: [{ id: 1 }] }, { id: 2, parentId: 1 }, { id: 3, parentId: 2 }, { id: 4 }])
    return { store, folders: store.repo(Folder), commits: record(store.patches$) }
  }

  it('cascades round a cycle in one commit, and takes pivots but not their far ends', () => {
    const { store, folders, commits } = tree('cascade')
    folders.destroy(2)
    expect([ids(folders.all()), store.repo(RoleUser).count(), store.repo(Role).count(), commits.length]).toEqual([
      [4],
      0,
      1,
      1,
    ])
  })

  it('cascades down a chain of any length', () => {
    const { folders } = tree('cascade')
    folders.fresh(Array.from({ length: 20_000 }, (_, id) => ({ id, parentId: id - 1 })))
    folders.destroy(0)
    expect(folders.count()).toBe(0)
  })

  it.each(['cascade', 'set null', 'restrict'])('spares, under %s, the children that a hook has moved', (mode) => {
    const { folders } = tree(mode)
    folders.getModel()['deleting'] = ({ id }) => void folders.where('parentId', id).update({ parentId: 4 })
    folders.destroy(1)
    expect(folders.find(2).parentId).toBe(4)
  })

  it('sets foreign keys to null', () => {
    const { folders } = tree('set null')
    folders.destroy(1)
    expect(folders.find(2).parentId).toBeNull()
  })

  it('restricts, unless the dependents go in the same delete', () => {
    const { store, folders } = tree('restrict')
    expect(thrown(() => folders.destroy(1))).toMatchObject({ code: 'RESTRICTED', key: 1, field: 'children' })
    expect([folders.count(), store.repo(RoleUser).count()]).toEqual([4, 1])
    expect(ids(folders.destroy([1, 2, 3]))).toEqual([1, 2, 3])
  })
})
