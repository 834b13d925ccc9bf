import { createStore, Model, where, whereHas } from 'rxjs-entity-store'
import { createHistory } from 'rxjs-entity-store/history'
import { ids } from '../../support/observe'
import { model } from '../../sync/support'
import { client } from '../clients'
import { memoryCore } from './hubs'

const add = (entity, value) => ({ op: 'add' as const, path: [entity, value.id], value })
const Task = model('tasks', (own) => ({ parentId: own.attr(null), text: own.string('') }))
const Project = model('projects', (own) => ({
  name: own.string(''),
  tasks: own.hasMany(Task, 'parentId').onDelete('cascade'),
}))

function setUp(models, options = {}, settings = {}) {
  const hub = memoryCore({ models, ...options }, settings)
  const store = createStore()
  const join = (synced = models) => client(hub.connect(), synced, { store })
  return { ...hub, store, join, idsOf: async (entity) => ids(await hub.space.all(entity)) }
}

describe('a foreign key may name', () => {
  it('a record of any subtype', async () => {
    class User extends Model {
      static entity = 'users'
      static types = () => ({ user: User, admin: Admin })
      static fields() {
        return {
          id: this.attr(null),
          type: this.attr('user'),
          tasks: this.hasMany(Task, 'parentId').onDelete('cascade'),
        }
      }
    }
    class Admin extends User {}
    const { space, idsOf } = setUp([User])
    await space.write(
      ['user', 'admin'].flatMap((id) => [add('users', { id, type: id }), add('tasks', { id, parentId: id })]),
    )
    await space.remove('users', 'admin')
    expect(await idsOf('tasks')).toEqual(['user'])
  })

  it('a parent in any of the relations that share it', async () => {
    const Sprint = model('sprints', (own) => ({ tasks: own.hasMany(Task, 'parentId').onDelete('cascade') }))
    const { space } = setUp([Project, Sprint])
    await space.write([add('sprints', { id: 's' }), add('tasks', { id: 1, parentId: 's' })])
    await expect(space.save('tasks', 1, { parentId: 'x' })).rejects.toMatchObject({
      rejection: { code: 'MISSING_PARENT' },
    })
  })
})

describe('a cascade', () => {
  it('spares the new children of a parent that takes over the joining value', async () => {
    const Team = model('teams', (own) => ({
      code: own.attr(null),
      tasks: own.hasMany(Task, 'parentId', 'code').onDelete('cascade'),
    }))
    const { store, join, idsOf } = setUp([Team, Task])
    const { link, repo } = join()
    await link.write(() => repo.save({ id: 1, code: 'x', tasks: [{ id: 'old' }] }))
    await link.write(() =>
      store.transaction(() => [repo.destroy(1), repo.save({ id: 2, code: 'x', tasks: [{ id: 'new' }] })]),
    )
    expect(await idsOf('tasks')).toEqual(['new'])
  })

  it('reaches through rows that are deleted along with it', async () => {
    const Step = model('steps', (own) => ({ goalId: own.attr(null) }))
    const Goal = model('goals', (own) => ({
      tasks: own.hasManyThrough(Task, Step, 'goalId', 'parentId').onDelete('cascade'),
    }))
    const { store, space, join, idsOf } = setUp([Goal, Step, Task])
    await space.write([
      add('goals', { id: 1 }),
      add('steps', { id: 1, goalId: 1 }),
      add('tasks', { id: 1, parentId: 1 }),
    ])
    await join().link.write(() => [Goal, Step].map((each) => store.repo(each).destroy(1)))
    expect(await idsOf('tasks')).toEqual([])
  })

  it("asks the author's rights to a record that a shared primary key names", async () => {
    const Profile = model('profiles', (own) => ({ task: own.belongsTo(Task, 'id').onDelete('cascade') }))
    const { space, join, idsOf } = setUp([Profile, Task], { writeRules: { tasks: () => [where('id', 'mine')] } })
    await space.write([add('tasks', { id: 1 }), add('profiles', { id: 1 })])
    const { link, repo } = join([Profile])
    await expect(link.write(() => repo.destroy(1))).rejects.toMatchObject({ rejection: { code: 'FORBIDDEN' } })
    expect(await idsOf('tasks')).toEqual([1])
  })

  it.each([
    ['as it was', ''],
    ['with another name', 'new'],
  ])('stands when its parent is saved again %s', async (_, name) => {
    const { space, join, idsOf } = setUp([Project, Task])
    await space.write([add('projects', { id: 1 }), add('tasks', { id: 1, parentId: 1 })])
    const { link, repo } = join()
    repo.destroy(1)
    repo.save({ id: 1, name })
    await link.flush()
    expect([await idsOf('projects'), await idsOf('tasks')]).toEqual([[1], []])
  })

  it.each([
    ['by a redo', ({ link, destroy, history }) => (link.pause(), destroy(), history.undo(), history.redo())],
    ['by a link that then closes', ({ link, destroy }) => (link.pause(), destroy(), link.close())],
    ['without a link', ({ link, destroy }) => (link.close(), destroy())],
  ])('spares a child that has moved, if it was made %s', async (_, work) => {
    const { store, space, join, idsOf } = setUp([Project, Task])
    await space.write([1, 2].flatMap((id) => [add('projects', { id }), add('tasks', { id, parentId: 1 })]))
    const first = join()
    work({ link: first.link, destroy: () => first.repo.destroy(1), history: createHistory(store) })
    await space.save('tasks', 1, { parentId: 2 })
    const { link } = first.status().state === 'closed' ? join() : first
    link.resume()
    await link.flush()
    expect([await idsOf('projects'), await idsOf('tasks'), ids(store.repo(Task).all())]).toEqual([[2], [1], [1]])
  })
})

describe('a rule that joins more than the hub can hold', () => {
  async function withManyTasks(options) {
    const hub = setUp([Project, Task], options, { maxMemoryBytes: 4 * 2 ** 20 })
    await hub.space.save('projects', 1, { id: 1 })
    for (let id = 0; id < 400; id++) await hub.space.save('tasks', id, { id, parentId: 1, text: 'x'.repeat(4000) })
    return hub
  }
  const needsAll = { projects: () => [whereHas('tasks', '>', 399)] }

  it('reads only as many as it needs', async () => {
    const { join } = await withManyTasks({ readRules: { projects: () => [whereHas('tasks', '>', 40)] } })
    expect(ids(join([Project]).repo.all())).toEqual([1])
  })

  it('keeps the client offline, and does not pass for a no', async () => {
    const { join, faults } = await withManyTasks({ readRules: needsAll })
    expect([join([Project]).status().state, faults[0].code]).toEqual(['offline', 'TOO_LARGE'])
  })

  it('refuses a write whole', async () => {
    const { store, join, space } = await withManyTasks({ writeRules: needsAll })
    const { link, repo } = join()
    const write = link.write(() => [store.repo(Task).update(1, { text: '' }), repo.update(1, { name: 'new' })])
    await expect(write).rejects.toMatchObject({ rejection: { code: 'TOO_LARGE' } })
    expect(await space.get('tasks', 1)).toMatchObject({ text: expect.stringMatching(/^x/) })
  })
})
