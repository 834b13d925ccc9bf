import { after, createStore, limit, orderBy, where, whereHas } from 'rxjs-entity-store'
import { MemoryDatabase } from '../../../lib/hub-core/memory-database'
import { ids } from '../../support/observe'
import { client } from '../clients'
import { memoryCore } from './hubs'
import * as tracker from './tracker'
import { Comment, Issue, Member, Project } from './tracker'

// What a hub reads of its database is counted in a small space and in a large one, and must be the same.

async function spaceOf(projects) {
  const database = new MemoryDatabase()
  const { models, authenticate, readRules, writeRules } = tracker
  const hub = memoryCore({ models, authenticate, readRules, writeRules }, {}, database)
  const add = (entity, key, value) => ({ op: 'add' as const, path: [entity, key], value })
  const range = (count) => Array.from({ length: count }, (_, at) => at)
  await hub.space.write([
    ...range(projects).flatMap((id) => [
      add('projects', id, { id, ownerId: 'ada' }),
      add('members', `[${id},"user ${id}"]`, { projectId: id, userId: `user ${id}` }),
    ]),
    ...range(projects * 5).flatMap((id) => [
      add('issues', id, { id, projectId: Math.floor(id / 5), number: id }),
      add('comments', id, { id, issueId: id }),
    ]),
    ...range(projects * 5).map((at) => add('issues', `loose ${at}`, { id: `loose ${at}`, votes: at })),
    add('projects', 'big', { id: 'big', ownerId: 'ada' }),
    ...range(projects * 5).map((at) => add('issues', `big ${at}`, { id: `big ${at}`, projectId: 'big', number: at })),
  ])

  let reads = 0
  const stored = database.read('default', (space) => space)
  for (const method of ['records', 'page', 'bySerial', 'entries']) {
    const read = stored[method].bind(stored)
    stored[method] = (...args) => {
      const rows = read(...args)
      reads += 1 + rows.length
      return rows
    }
  }
  const join = (token) => {
    const store = createStore()
    return { ...client(hub.connect({ token }), [Project, Issue, Comment], { store }), store }
  }
  // The first client with the rules makes the hub build an index of members by user.
  join('nobody').link.close()
  const counting = async (work) => {
    reads = 0
    await work()
    return reads
  }
  return { ...hub, join, counting }
}

it.each([
  [
    'a first load under rules',
    ({ join }) =>
      () =>
        expect(join('user 2').store.repo(Comment).count()).toBe(5),
  ],
  [
    'a new membership',
    ({ join, space }) => {
      const { store } = join('user 2')
      return async () => {
        await space.save('members', [3, 'user 2'], { projectId: 3, userId: 'user 2' })
        expect(store.repo(Comment).count()).toBe(10)
      }
    },
  ],
  [
    'a cascade',
    ({ space }) =>
      async () => {
        await space.remove('projects', 3)
        expect(await space.get('comments', 15)).toBeUndefined()
      },
  ],
  [
    'a write under a rule, a constraint and a reference',
    ({ join }) => {
      const { link, store } = join('user 2')
      return () => link.write(() => store.repo(Issue).save({ id: 'new', projectId: 2, number: -1 }))
    },
  ],
  [
    'a count that has a bound',
    ({ space }) =>
      async () => {
        expect(await space.query(Project, where('id', 'big'), whereHas('issues', '>', 3))).toHaveLength(1)
      },
  ],
  [
    'a page of a query, after a cursor',
    ({ space }) =>
      async () => {
        const order = [where('projectId', null), orderBy('votes', 'desc'), after({ id: 'loose 200', votes: 200 })]
        expect(ids(await space.query(Issue, ...order, limit(2)))).toEqual(['loose 199', 'loose 198'])
      },
  ],
])('%s reads no more in a space of ten times the size', async (_, prepare) => {
  const costs = []
  for (const hub of [await spaceOf(60), await spaceOf(600)]) costs.push(await hub.counting(prepare(hub)))
  expect(costs[1]).toBe(costs[0])
  expect(costs[0]).toBeGreaterThan(0)
})

it('reads no more for thirty clients than for one, and nothing for a change that no rule reads', async () => {
  const costs = []
  for (const clients of [0, 1, 30]) {
    const { join, space, counting } = await spaceOf(40)
    for (let at = 0; at < clients; at++) join(`user ${at}`)
    costs.push([
      await counting(() => space.save('issues', 1, { title: 'Changed' })),
      await counting(() => space.save('comments', 'new', { id: 'new', issueId: 1 })),
      await counting(() => space.save(Member.entity, [35, 'user 0'], { projectId: 35, userId: 'user 0' })),
    ])
  }
  expect(costs[2]).toEqual(costs[1])
  expect(costs[1].map((cost, at) => cost > costs[0][at])).toEqual([false, true, true])
})
