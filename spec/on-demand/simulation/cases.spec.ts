import { includeRecursive, maxOf, orderBy, where } from 'rxjs-entity-store'
import { memoryHub, onDemand } from 'rxjs-entity-store/sync'
import { Browsers } from '../../simulation/browser'
import { Clock, Page, randomOf } from '../../simulation/clock'
import { Server } from '../../simulation/server'
import { boardHub, Board, open, watch } from '../board'
import { models, modelOf } from './models'
import { Tab } from './tab'

// What the simulation has found, each in its shortest form.

const ROWS = { reducer: 'rows' }

/** Tabs of one device, with a network and a storage that never fail. */
function calmDevice(policy = {}, settings = {}) {
  const clock = new Clock()
  const server = new Server(clock, { chance: () => false, below: () => 5 }, { models, ...policy }, undefined, settings)
  const browsers = new Browsers(
    () => 1,
    () => false,
  )
  return {
    server,
    wait: (ms = 3000) => clock.runFor(ms),
    save: (entity, ...rows) =>
      server.write(rows.map((value) => ({ op: 'add', path: [entity, String(value.id)], value }))),
    openTab(partial, options = {}) {
      const page = new Page(clock)
      const [WebSocket, storage] = [server.socketFor(page), browsers.storageFor(page, 'device')]
      return new Tab(page, { user: '0' }, partial, { WebSocket, storage, random: randomOf(1), ...options })
    },
  }
}

it('answers a maximum locally if only a needless order reads an on-demand model', () => {
  const { store } = open(boardHub())
  const greatest = watch(store.select(Board).pipe(orderBy('cards.length' as never), maxOf('id' as never)))
  expect([greatest.status, greatest.value]).toEqual(['complete', 2])
})

it('filters by a recursive include while a delete of one of its rows is pending', () => {
  const User = modelOf.users
  const hub = memoryHub({ models })
  const admin = open(hub, { models })
  admin.write(() => admin.store.repo(User).save([{ id: 1 }, { id: 2, bossId: 1 }, { id: 3, bossId: 2 }]))
  const { store, transport } = open(hub, { models: models.map(onDemand) })
  const led = watch(store.select(User).pipe(includeRecursive('boss' as never), where('boss.boss.id' as never, 1)))
  expect(led.ids).toEqual([3])
  transport.setOnline(false)
  store.repo(User).destroy(1)
  expect(led.ids).toEqual([])
})

it('settles on one leader if each of two tabs syncs whole what the other has on demand', async () => {
  const { save, openTab, wait, server } = calmDevice()
  const tabs = [openTab(['posts']), openTab(['roles'])]
  const watched = ['posts', 'roles'].map((entity, at) => tabs[at].watch({ entity, steps: [], ending: ROWS }))
  await wait()
  const connections = [...server.cuts]
  save('posts', { id: 1 })
  save('roles', { id: 2 })
  await wait()
  expect([...server.cuts]).toEqual(connections)
  expect(watched.map(({ state }) => state)).toMatchObject([
    { status: 'complete', value: [{ id: 1 }] },
    { status: 'complete', value: [{ id: 2 }] },
  ])
})
