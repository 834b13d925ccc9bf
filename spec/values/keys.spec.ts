import { createStore, Model, where } from 'rxjs-entity-store'
import { Post, Role, RoleUser, User } from '../support/blog'
import { ids, plain, record, thrown } from '../support/observe'

describe('keys', () => {
  it.each([0, ''])('destroys the record with the key %p, and no other', (key) => {
    const users = createStore().repo(User)
    users.save([{ id: 0 }, { id: '' }, { id: 1 }])
    users.destroy(key)
    expect(ids(users.all())).toEqual([0, '', 1].filter((id) => id !== key))
  })

  it("finds the key 1 as '1' by every route", () => {
    const store = createStore()
    const users = store.repo(User)
    users.save({ id: 1 })
    store.repo(Post).save({ id: 5, userId: '1' })
    store.repo(Role).save({ id: 2 })
    store.repo(RoleUser).save({ userId: '1', roleId: '2' })

    expect(users.find('1').id).toBe(1)
    expect(ids(users.where('id', '1').get())).toEqual([1])
    expect(ids(record(store.select(Post).pipe(where('userId', 1)))[0])).toEqual([5])
    expect(record(store.select(User, '1'))[0].id).toBe(1)
    expect(record(store.table(User))[0].get('1').id).toBe(1)
    expect(store.repo(RoleUser).find([1, 2])).not.toBeNull()
    expect(users.with('posts').with('roles').first()).toMatchObject({ posts: [{ id: 5 }], roles: [{ id: 2 }] })
    users.save({ id: '1', name: 'Ada' })
    expect(users.count()).toBe(1)
  })

  it("keeps '01' and '1.0' apart from 1", () => {
    const users = createStore().repo(User)
    expect(users.save([{ id: 1 }, { id: '01' }, { id: '1.0' }]) && users.count()).toBe(3)
  })

  it('lists a composite key under its JSON', () => {
    const store = createStore()
    expect(store.repo(RoleUser).save({ userId: 1, roleId: 2 }).$getIndexId()).toBe('[1,2]')
    expect(Object.keys(store.getState().entities.roleUser)).toEqual(['[1,2]'])
  })

  it.each(['__proto__', 'constructor'])('treats %s as ordinary data', (name) => {
    const store = createStore()
    const settings = JSON.parse(`{"${name}":{"polluted":true}}`)
    store.repo(User).save({ id: name, settings })
    const copy = createStore()
    copy.hydrate(plain(store.getState()))
    expect(JSON.stringify(copy.repo(User).find(name).settings)).toBe(JSON.stringify(settings))
    expect({}['polluted']).toBeUndefined()
  })

  it('makes one record of repeats in a batch', () => {
    const users = createStore().repo(User)
    users.save([
      { id: 1, name: 'Ada' },
      { id: 1, age: 36 },
    ])
    expect(users.all()).toMatchObject([{ name: 'Ada', age: 36 }])
  })

  it('refuses to change a key', () => {
    const users = createStore().repo(User)
    users.save({ id: 1 })
    expect(thrown(() => users.update(1, { id: 2 })).code).toBe('KEY_CHANGED')
  })

  it('refuses two unrelated models with one entity name in one store', () => {
    class Impostor extends Model {
      static entity = 'users'
    }
    const store = createStore()
    store.repo(User)
    expect(thrown(() => store.repo(Impostor))).toMatchObject({ code: 'DUPLICATE_ENTITY', entity: 'users' })
    expect(createStore().repo(Impostor).count()).toBe(0)
  })
})
