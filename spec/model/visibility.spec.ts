import { createStore, include, makeHidden, makeVisible, Model, where } from 'rxjs-entity-store'
import { memoryHub, sync } from 'rxjs-entity-store/sync'
import { ids, record } from '../support/observe'

class Account extends Model {
  static entity = 'accounts'
  static hidden = ['secret', 'ownerId']
  static fields() {
    return {
      id: this.attr(null),
      name: this.string(''),
      secret: this.string(''),
      ownerId: this.attr(null),
      owner: this.belongsTo(Account, 'ownerId'),
    }
  }
}

function setUp(options = {}) {
  const store = createStore(options)
  store.repo(Account).save([
    { id: 1, name: 'a', secret: 'x' },
    { id: 2, name: 'b', secret: 'y', ownerId: 1 },
  ])
  return { store, accounts: store.repo(Account) }
}

describe('hidden fields', () => {
  it('are left out of reads, unless a query shows them', () => {
    const { store, accounts } = setUp()
    expect(Object.keys(accounts.find(1))).toEqual(['id', 'name'])
    expect(accounts.makeVisible('secret').makeHidden('name').first()).toEqual({ id: 1, secret: 'x' })
    expect(record(store.select(Account).pipe(makeVisible('secret'), makeHidden('name')))[0][0]).toEqual({
      id: 1,
      secret: 'x',
    })
    expect(accounts.find(1)).toBe(accounts.find(1))
  })

  it('are still seen by filters, joins and sync', async () => {
    const { store, accounts } = setUp()
    expect(ids(accounts.where('secret', 'y').get())).toEqual([2])
    expect(
      record(
        store.select(Account).pipe(
          where(({ secret }) => secret === 'y'),
          include('owner'),
        ),
      )[0],
    ).toEqual([{ id: 2, name: 'b', owner: { id: 1, name: 'a' } }])
    expect(accounts.with('owner').load(accounts.find(2)).owner.id).toBe(1)
    const [hub, other] = [memoryHub(), createStore()]
    sync(other, hub.connect(), { models: [Account] })
    await sync(store, hub.connect(), { models: [Account] }).flush()
    expect(other.getState()).toEqual(store.getState())
  })

  it('survive saving a record that was read without them', () => {
    const { store, accounts } = setUp()
    accounts.save({ ...accounts.find(1), name: 'c' })
    accounts.save(accounts.find(1))
    accounts.fresh(accounts.all())
    accounts.update(1, (draft) => void (draft.name = 'd'))
    expect(store.getState().entities.accounts[1]).toMatchObject({ name: 'd', secret: 'x' })
  })

  it('emit nothing when they alone change', () => {
    const { store, accounts } = setUp()
    const results = [store.select(Account, 1), store.select(Account).pipe(include('owner'))].map(record)
    accounts.update(1, { secret: 'z' })
    expect(results.map(({ length }) => length)).toEqual([1, 1])
  })

  it('follow static visible and the store-wide lists', () => {
    class Badge extends Model {
      static entity = 'badges'
      static visible = ['name']
      static fields() {
        return { id: this.attr(null), name: this.string(''), code: this.string('') }
      }
    }
    expect(createStore().repo(Badge).save({ id: 1 })).toEqual({ id: 1, name: '' })
    expect(setUp({ model: { visible: ['*'], hidden: ['name'] } }).accounts.find(1)).toEqual({ id: 1 })
  })
})

describe('timestamps', () => {
  it("come from the store's clock, and move only with a real change", () => {
    let time = 1000
    const { accounts } = setUp({ model: { withMeta: true }, now: () => time })
    time = 2000
    accounts.update(1, { name: 'c' })
    time = 3000
    accounts.update(1, { name: 'c' })
    expect(accounts.find(1)._meta).toBeUndefined()
    expect(accounts.withMeta().find(1)._meta).toEqual({ createdAt: 1000, updatedAt: 2000 })
  })

  it('are kept for a model that asks, and shown by hidden: []', () => {
    class Log extends Model {
      static entity = 'logs'
      static withMeta = true
    }
    const { store, accounts } = setUp({ model: { hidden: [] }, now: () => 5 })
    expect(store.repo(Log).new()._meta).toEqual({ createdAt: 5, updatedAt: 5 })
    expect(accounts.find(1)._meta).toBeUndefined()
  })
})
