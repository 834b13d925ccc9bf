import { createStore } from 'rxjs-entity-store'
import { connectDevtools } from 'rxjs-entity-store/devtools'
import { memoryHub, sync } from 'rxjs-entity-store/sync'
import { User } from '../support/blog'
import { record } from '../support/observe'
import { monitorOf } from './monitor'

function setUp() {
  const store = createStore()
  const { log, jump, subscription } = monitorOf(store)
  return { store, log, jump, subscription, users: store.repo(User) }
}

it('shows commits with names and patches', () => {
  const { store, users, log } = setUp()
  store.transaction(() => users.save({ id: 1 }), { name: 'Sign up' })
  store.transaction(() => users.update(1, { age: 1 }), { origin: 'remote' })
  expect(log.slice(1).map(({ action }) => action.type)).toEqual(['Sign up', '[remote] replace users/1/age'])
  expect(log[2]).toMatchObject({ action: { patches: [{ value: 1 }] }, state: store.getState() })
})

it('never syncs time travel, and comes back to the present with the next commit', async () => {
  const { store, users, log, jump, subscription } = setUp()
  const hub = memoryHub()
  const link = sync(store, hub.connect(), { models: [User] })
  users.save({ id: 1, name: 'Then' })
  users.save([{ id: 1, name: 'Now' }, { id: 2 }])
  await link.flush()
  const batches = record(hub.received$)
  jump(1)
  await link.flush()
  expect([users.all(), batches, log.length]).toMatchObject([[{ name: 'Then' }], [], 3])
  users.update(1, { age: 5 })
  await link.flush()
  expect([users.all(), batches[0].mutations[0].patches]).toMatchObject([
    [{ name: 'Now', age: 5 }, { id: 2 }],
    [{ value: 5 }],
  ])
  jump(1)
  subscription.unsubscribe()
  expect(users.count()).toBe(2)
})

it('keeps every write that a subscriber makes on the past', () => {
  const { store, users, jump } = setUp()
  users.save({ id: 1, name: 'Then' })
  users.update(1, { name: 'Now' })
  store.select(User, 1).subscribe(({ name, age }) => {
    if (name === 'Now' || age !== null) return
    users.update(1, { age: 1 })
    users.update(1, { bossId: 2 })
  })
  store.patches$.subscribe(({ origin }) => origin === 'remote' && users.save({ id: 2, age: users.count() }))
  jump(1)
  expect(users.all()).toMatchObject([{ name: 'Now', age: 1, bossId: 2 }, { age: 2 }])
})

it('does nothing without the extension', () => {
  expect(connectDevtools(createStore()).closed).toBe(false)
})
