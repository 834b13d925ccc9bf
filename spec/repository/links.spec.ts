import { produce } from 'immer'
import { createStore, Model } from 'rxjs-entity-store'
import { editSession } from 'rxjs-entity-store/history'
import { restTransport, sync } from 'rxjs-entity-store/sync'
import { fromPlain } from 'rxjs-entity-store/transformer'
import { blogModels, Country, Image, Post, Profile, Role, RoleUser, User } from '../support/blog'
import { ids, thrown } from '../support/observe'

function setUp() {
  const warnings = []
  const store = createStore({ onWarning: (message) => warnings.push(message) })
  const [users, posts, profiles, images] = [User, Post, Profile, Image].map((model) => store.repo(model))
  users.save([
    { id: 1, name: 'Ada', posts: [{ id: 1 }, { id: 2 }], profile: { id: 'old' }, avatar: { id: 1 } },
    { id: 2 },
  ])
  const owners = () => Object.fromEntries(profiles.all().map(({ id, userId }) => [id, userId]))
  return { store, users, posts, profiles, images, warnings, owners }
}

describe('a relation that holds one child', () => {
  it('releases the old one for a new one or null, by save and by update, and deletes nothing', () => {
    const { users, images, owners } = setUp()
    users.save({ id: 1, profile: { id: 'new' }, avatar: null })
    expect([owners(), images.find(1)]).toMatchObject([
      { old: null, new: 1 },
      { ownerId: null, ownerType: null },
    ])
    users.update(1, { profile: null })
    expect(owners()).toEqual({ old: null, new: null })
  })

  it('is left with the last child of a batch, and spares one that moves to another owner', () => {
    const { users, owners } = setUp()
    users.save([
      { id: 1, profile: { id: 'a' } },
      { id: 1, profile: { id: 'b' } },
      { id: 2, profile: { id: 'old' } },
    ])
    expect(owners()).toEqual({ old: 2, a: null, b: 1 })
  })

  it('releases none of several that match, if the payload names one of them', () => {
    const { users, profiles, owners } = setUp()
    profiles.save({ id: 'second', userId: 1 })
    users.save(users.with('profile').find(1))
    expect(owners()).toEqual({ old: 1, second: 1 })
  })

  const ownerOf = (Child, hasList = false) =>
    class Owner extends Model {
      static entity = 'owners'
      static fields = () => ({
        child: this.hasOne(Child, 'ownerId'),
        ...(hasList && { children: this.hasMany(Child, 'ownerId') }),
      })
    }

  it('returns a key that cannot be null to its placeholder', () => {
    class Child extends Model {
      static entity = 'children'
      static fields = () => ({ ownerId: this.number(0) })
    }
    const { store, warnings } = setUp()
    const owners = store.repo(ownerOf(Child))
    owners.save({ id: 1, child: { id: 'a' } })
    owners.save({ id: 1, child: { id: 'c' } })
    expect(
      store
        .repo(Child)
        .all()
        .map(({ id, ownerId }) => `${id}${ownerId}`),
    ).toEqual(['a0', 'c1'])
    expect(warnings).toEqual([expect.stringMatching(/nullable\(\)/)])
  })

  it('releases none if another relation holds the same records', () => {
    class Child extends Model {
      static entity = 'children'
      static fields = () => ({ ownerId: this.attr(null) })
    }
    const owners = createStore().repo(ownerOf(Child, true))
    owners.save({ id: 1, children: [{ id: 'a' }] })
    owners.save({ id: 1, child: { id: 'b' } })
    expect(ids(owners.with('children').find(1).children)).toEqual(['a', 'b'])
  })

  it('is not emptied by a read that showed no child, and not refilled by a deeper copy of its owner', () => {
    const { users, posts, owners, warnings } = setUp()
    const none = (query) => query.whereId([])
    users.save(users.with('profile', none).find(1))
    posts.save({ ...posts.with('user', (query) => query.with('profile', none)).find(1) })
    posts.save(posts.with('user', none).find(1))
    expect([owners(), posts.find(1).userId]).toEqual([{ old: 1 }, 1])
    users.save({ ...users.with('profile', none).find(1), name: 'Copy' })
    posts.save({ ...posts.with('user', none).find(1), title: 'Copy' })
    expect([owners(), posts.find(1).userId, warnings.length]).toEqual([{ old: 1 }, 1, 2])
    users.save({ ...users.withAllRecursive(2).find(1), profile: { id: 'new' } })
    expect(owners()).toEqual({ old: null, new: 1 })
  })

  it("cannot release a child whose key is its owner's", () => {
    class Child extends Model {
      static entity = 'children'
      static primaryKey = 'ownerId'
    }
    const owners = createStore().repo(ownerOf(Child))
    owners.save({ id: 1, child: {} })
    expect(() => owners.save({ id: 1, child: null })).toThrow(/Destroy it, or save with prune/)
    expect(owners.save({ id: 1, child: null }, { prune: true }).child).toBeNull()
  })
})

describe('of a foreign key and a nested parent that disagree', () => {
  it.each([
    ['the key', (post) => ({ ...post, userId: 2 }), 2],
    ['the key, in a draft', (post) => produce(post, (draft) => void (draft['userId'] = '2')), '2'],
    ['the key, to null', (post) => ({ ...post, userId: null }), null],
    ['the parent', (post) => ({ ...post, user: { id: 2 } }), 2],
    ['the parent, to a bare key', (post) => ({ ...post, user: 2 }), 2],
    ['the parent, to null', (post) => ({ ...post, user: null }), null],
  ])('the one that was changed wins: %s', (_, change, userId) => {
    const { posts, warnings } = setUp()
    const saved = posts.save(change(posts.with('user').find(1)))
    expect([posts.find(1).userId, warnings]).toEqual([userId, []])
    expect(String(saved.user?.id ?? null)).toBe(String(userId))
  })

  it('a copy of the record inside its own parent undoes no change', () => {
    const { posts } = setUp()
    const post = posts.with('user', (users) => users.with('posts')).find(1)
    expect(posts.save({ ...post, title: 'Moved', userId: 2 })).toMatchObject({ title: 'Moved', userId: 2 })
    const json = posts.withAllRecursive(2).find(2).$toJson()
    expect(posts.save({ ...json, title: 'Edited' }).title).toBe('Edited')
  })

  it.each([
    ['a changed key', ({ posts }) => [posts, { ...posts.with('user').find(1), userId: 2 }]],
    ['a changed parent', ({ posts }) => [posts, { ...posts.with('user').find(1), user: { id: 2 } }]],
    ['a record that was made', ({ posts }) => [posts, posts.make({ id: 1, user: { id: 2 } })]],
    ['a child in another list', ({ users, posts }) => [users, { id: 2, posts: [{ ...posts.find(1) }] }]],
  ])('saving %s again changes nothing', (_, prepare) => {
    const all = setUp()
    const [repo, payload] = prepare(all)
    expect([1, 2, 3].map(() => repo.save(payload) && all.posts.find(1).userId)).toEqual([2, 2, 2])
  })

  it('a placeholder beside a parent that the user has nested is no change', () => {
    const { posts } = setUp()
    expect(
      [posts.make({ id: 1, user: { id: 1 } }), { id: 1, userId: null, user: { id: 1 } }].map(
        (post) => posts.save(post).userId,
      ),
    ).toEqual([1, 1])
  })

  it('the parent wins with a warning if both are new', () => {
    const { posts, warnings } = setUp()
    expect([posts.save({ id: 1, userId: 3, user: { id: 2 } }).userId, warnings.length]).toEqual([2, 1])
  })

  it('a parent that is null because it is not held leaves the key alone', () => {
    const { posts } = setUp()
    posts.save({ id: 1, userId: 9 })
    expect(posts.save(posts.with('user').find(1)).userId).toBe(9)
  })

  it('the same holds for a morph, a list of keys, and a child inside its parent', () => {
    const { users, posts, images } = setUp()
    images.save({ ...images.with('owner').find(1), ownerType: 'posts', ownerId: 2 })
    expect(images.find(1)).toMatchObject({ ownerType: 'posts', ownerId: 2 })

    users.update(1, { favouriteIds: [1, 2] })
    expect(users.save({ ...users.with('favourites').find(1), favouriteIds: [2] }).favouriteIds).toEqual([2])

    const [first, second] = posts.with('user').get()
    users.save([
      { id: 1, posts: [{ ...first, userId: 2 }] },
      { id: 2, posts: [second] },
    ])
    expect(posts.all().map(({ userId }) => userId)).toEqual([2, 2])
  })
})

describe('a bare key', () => {
  const payload = { id: 3, country: 5, profile: 'old', posts: [2, { id: 3 }], favourites: [2, 8], roles: [1, 2] }
  const linksIn = (store) => ({
    user: store.repo(User).find(3),
    profile: store.repo(Profile).find('old').userId,
    posts: ids(store.repo(Post).where('userId', 3).get()),
    roles: store
      .repo(RoleUser)
      .all()
      .map(({ roleId }) => roleId),
    invented: store.repo(Country).count() + store.repo(Role).count() + store.repo(Post).whereId(8).count(),
  })
  const LINKS = { user: { countryId: 5, favouriteIds: [2, 8] }, profile: 3, posts: [2, 3], roles: [1, 2], invented: 0 }

  it.each([
    ['as it is', (given) => given],
    ['in a record that was made', (given) => User.make(given)],
    ['through fromPlain', (given) => fromPlain(User, given)],
  ])('links a record of each kind of relation %s, and changes nothing else of it', (_, prepare) => {
    const { store, users, posts } = setUp()
    posts.update(2, { title: 'Kept' })
    users.save(prepare(payload))
    expect([linksIn(store), posts.find(2).title]).toMatchObject([LINKS, 'Kept'])
  })

  it('links in what an API sends', async () => {
    const store = createStore()
    const fetch = async (url) => Response.json(url.endsWith('/users') ? [payload] : [])
    const link = sync(store, restTransport({ baseUrl: '/api', fetch }), { models: blogModels })
    await link.ready
    link.close()
    expect(linksIn(store)).toMatchObject(LINKS)
  })

  it('replaces the links with prune, and in a form', () => {
    const { store, users } = setUp()
    const roles = () => ids(users.with('roles').find(1).roles)
    users.save({ id: 1, roles: [{ id: 1 }, { id: 2 }, { id: 3 }] })
    expect([ids(users.save({ id: 1, roles: [1, 3] }, { prune: true }).roles), roles()]).toEqual([
      [1, 3],
      [1, 3],
    ])
    const form = editSession(store, User, 1, { with: ['roles'] })
    form.set({ roles: [2, 3] })
    form.commit()
    expect(roles()).toEqual([2, 3])
  })

  it('takes its model from the type field of a morph, and is refused where it can link nothing', () => {
    const { store, images } = setUp()
    expect(images.save({ id: 2, ownerType: 'posts', owner: 2 }).owner).toBeInstanceOf(Post)
    expect(thrown(() => store.repo(Country).save({ id: 1, posts: [1] })).code).toBe('BAD_VALUE')
  })
})
