import { createStore, limit, where, whereHas } from 'rxjs-entity-store'
import { createHub } from 'rxjs-entity-store/hub'
import { memoryHub } from 'rxjs-entity-store/sync'
import { z } from 'zod'
import { MemoryDatabase } from '../../../lib/hub-core/memory-database'
import { randomOf } from '../../simulation/clock'
import { ids, thrown } from '../../support/observe'
import { model } from '../../sync/support'
import { client, eventually, socketTo, startHub } from '../clients'
import { raw } from '../raw-client'
import { memoryCore } from './hubs'
import * as tracker from './tracker'
import { Comment, Issue, models, Project, User } from './tracker'

const add = (entity, value) => ({ op: 'add' as const, path: [entity, value.id], value })

describe('options that do not fit the models stop a hub from starting', () => {
  it.each([
    [{ models: Project }, /no list of models/],
    [{ models: [{}] }, /is no model/],
    [{ readRules: {} }, /readRules needs the option models/],
    [{ models, readRules: { isues: () => [] } }, /readRules.isues names no entity. Use one of: projects, members/],
    [{ models, writeRules: { issues: [where('id', 1)] } }, /writeRules.issues must be a function/],
    [{ models, serverOnly: { users: ['passwordhash'] } }, /serverOnly.users lists "passwordhash"/],
    [{ models, serverOnly: { users: ['id'] } }, /other than its key/],
    [{ models: [User, model('users', () => ({}))] }, /share this entity name/],
  ])('%#', async (options, message) => {
    expect(thrown(() => memoryHub(options as never)).message).toMatch(message)
    await expect(createHub({ db: ':memory:', ...(options as object) })).rejects.toThrow(message)
  })
})

describe('a rule that is wrong shows nothing, and the log says why', () => {
  it.each([
    [() => [where('titel', 'x')], /readRules.issues is invalid. issues.titel: there is no such field/],
    [() => [whereHas('projekt')], /no such relation/],
    [(user) => [where('assigneeId', user.id)], /compares assigneeId with undefined/],
    [() => [limit(1)], /only filters/],
    [async () => [], /at once/],
  ])('%#', async (rule, message) => {
    const { connect, space, faults } = memoryCore({ models, readRules: { issues: rule } })
    await space.save('issues', 1, { id: 1 })
    const { repo, status } = client(connect(), [Issue])
    expect([repo.all(), status().state, faults[0].message]).toEqual([[], 'offline', expect.stringMatching(message)])
  })

  it('or, if it throws for one record, all the others', async () => {
    const readRules = { issues: () => [where((issue) => JSON.parse(issue['title']))] }
    const { connect, space, faults } = memoryCore({ models, readRules })
    await space.write(['true', '{', 'true'].map((title, id) => add('issues', { id, title })))
    expect([ids(client(connect(), [Issue]).repo.all()), faults]).toEqual([
      [0, 2],
      [expect.stringMatching(/counts as no/)],
    ])
  })
})

it('passes on nothing that a schema says of a secret field', async () => {
  const schema = z.looseObject({}).superRefine(({ name, hash }, context) => {
    if (name === 'bad') context.addIssue({ code: 'custom', path: ['hash'], message: `${hash} is wrong` })
  })
  const Account = model('accounts', (own) => ({ name: own.string(''), hash: own.string('') }), { schema })
  const { connect, space } = memoryCore({ models: [Account], serverOnly: { accounts: ['hash'] } })
  await space.save('accounts', 1, { id: 1, hash: 'sesame' })
  const { link, repo, rejections } = client(connect(), [model('accounts', (own) => ({ name: own.string('') }))])
  repo.update(1, { name: 'bad' })
  await link.flush()
  expect(rejections).toMatchObject([{ code: 'INVALID_RECORD' }])
  expect(JSON.stringify(rejections)).not.toMatch(/sesame|hash/)
})

it("asks the author's rights before a cascade goes from a record to the one that it names", async () => {
  const File = model('files', (own) => ({ owner: own.string('') }))
  const Post = model('posts', (own) => ({
    fileId: own.attr(null),
    file: own.belongsTo(File, 'fileId').onDelete('cascade'),
  }))
  const { connect, space } = memoryCore({ models: [Post, File], writeRules: { files: () => [where('owner', 'me')] } })
  await space.write(['me', 'you'].flatMap((id) => [add('files', { id, owner: id }), add('posts', { id, fileId: id })]))
  const { link, repo, rejections } = client(connect(), [Post])
  for (const id of ['me', 'you']) repo.destroy(id)
  await link.flush()
  expect([rejections, ids(await space.all('files'))]).toMatchObject([[{ code: 'FORBIDDEN' }], ['you']])
})

it('guards a key that is no primary key, takes a placeholder for no parent, and stores other entities as they come', async () => {
  const City = model('cities', (own) => ({ code: own.string('') }))
  const Country = model('countries', (own) => ({
    code: own.string(''),
    cities: own.hasMany(City, 'code', 'code').onDelete('cascade'),
  }))
  const { space } = memoryCore({ models: [Country] })
  await space.write([
    add('cities', { id: 1, code: 'no' }),
    add('cities', { id: 2 }),
    add('countries', { id: 1, code: 'no' }),
  ])
  await expect(space.save('countries', 1, { code: 'nor' })).rejects.toMatchObject({ rejection: { code: 'RESTRICTED' } })
  await space.write([add('countries', { id: 1, code: 'nor' }), add('cities', { id: 1, code: 'nor' })])
  await space.remove('countries', 1)
  await space.save('notes', 1, { text: 'No key' })
  expect([ids(await space.all('cities')), await space.all('notes')]).toEqual([[2], [{ text: 'No key' }]])
})

it('sends writes from before the link in an order that the constraints allow', async () => {
  const { connect, space } = memoryCore({ models, canWrite: ({ after }) => after?.text !== 'spam' })
  const store = createStore()
  store.repo(Comment).save([
    { id: 1, issue: { id: 1, project: { id: 1 } } },
    { id: 2, text: 'spam' },
  ] as never)
  const { link, rejections } = client(connect(), [Comment, Issue, Project], { store, paused: true })
  link.resume()
  await link.flush()
  expect([rejections, ids(await space.all('comments'))]).toMatchObject([[{ code: 'FORBIDDEN' }], [1]])
})

it('runs a cascade that needs more memory than a commit starts with, and refuses one past the limit whole', async () => {
  const { space } = memoryCore({ models }, { maxMemoryBytes: 4 * 2 ** 20 })
  const text = 'x'.repeat(10_000)
  for (const [issueId, count] of [
    [1, 60],
    [2, 60],
    [3, 200],
  ]) {
    await space.save('issues', issueId, { id: issueId })
    for (let at = 0; at < count; at++) await space.write([add('comments', { id: `${issueId} ${at}`, issueId, text })])
  }
  const outcomes = [1, 2, 3].map((id) =>
    space.remove('issues', id).then(
      () => 'deleted',
      ({ rejection }) => rejection.code,
    ),
  )
  expect(await Promise.all(outcomes)).toEqual(['deleted', 'deleted', 'TOO_LARGE'])
  expect((await space.all('comments')).length).toBe(200)
  await expect(space.query(Comment)).rejects.toMatchObject({ code: 'TOO_LARGE' })
  expect(await space.query(Comment, where('text', text), limit(3))).toHaveLength(3)
})

it('keeps clients exact whose loads and updates are overtaken by commits, on a slow database with a short log', async () => {
  for (let seed = 1; seed <= 6; seed++) {
    const random = randomOf(seed)
    const below = (bound) => Math.floor(random() * bound)
    const memory = new MemoryDatabase()
    let lock: Promise<unknown> = Promise.resolve()
    const inTurn =
      (method) =>
      async (...args) => {
        for (let turns = below(4) * below(4); turns > 0; turns--) await new Promise(setImmediate)
        const result = lock.then(() => memory[method](...args))
        lock = result.catch(() => undefined)
        return result
      }
    const slow = {
      read: inTurn('read'),
      write: inTurn('write'),
      visit: inTurn('visit'),
      buildIndexes: (all) => memory.buildIndexes(all),
    }
    const { authenticate, readRules } = tracker
    const { connect, space, faults } = memoryCore(
      { models, authenticate, readRules },
      {},
      slow as never,
      seed % 2 ? 2 : 1000,
    )
    const title = 'x'.repeat(3000)
    await space.write([0, 1, 2].map((id) => add('projects', { id })))
    await space.write(Array.from({ length: 300 }, (_, id) => add('issues', { id, title, projectId: id % 3 })))
    const users = ['ada', 'bob'].map((token) => ({ token, ...client(connect({ token }), [Issue]) }))
    for (let turn = 0; turn < 80; turn++) {
      const [projectId, { token: userId, transport }] = [below(3), users[below(2)]]
      await [
        () => space.save('members', [projectId, userId], { projectId, userId }),
        () => space.remove('members', [projectId, userId]),
        () => space.write([add('issues', { id: below(310), projectId, votes: turn })]),
        () => space.remove('issues', below(310)),
        () => [false, true].forEach((isOnline) => transport.setOnline(isOnline)),
      ][below(5)]()
    }
    const [members, issues] = [await space.all('members'), await space.all('issues')]
    const summary = (rows) => rows.map(({ id, projectId, votes }) => `${id} ${projectId} ${votes}`).sort()
    for (const { token, repo } of users) {
      const allowed = issues.filter((issue) =>
        members.some(({ projectId, userId }) => projectId === issue.projectId && userId === token),
      )
      await eventually(() => expect(summary(repo.all())).toEqual(summary(allowed)))
    }
    expect(faults).toEqual([])
  }
}, 120_000)

describe('the version of the wire', () => {
  it.each([
    [undefined, 1],
    [2, 2],
    [9, 3],
  ])('for a client that speaks up to %s is %s', async (maxVersion, version) => {
    const { heard } = await raw((await startHub({ models })).url, { maxVersion })
    expect(heard[0]).toMatchObject({ type: 'welcome', version })
  })

  it('leaves an amount that is no number, or a cause that is no relation, to do no harm', async () => {
    const hub = await startHub({ models })
    await hub.space().write([add('issues', { id: 1 }), add('comments', { id: 1, issueId: 1 })])
    const peer = await raw(hub.url, { entities: ['issues', 'comments'], maxVersion: 2 })
    const { rejected } = await peer.push(1, { op: 'replace', path: ['issues', '1', 'title'], value: 1, by: 1 })
    await peer.push(2, { op: 'remove', path: ['comments', '1'], cause: ['issues', 'constructor'] })
    peer.say({
      type: 'push',
      mutations: [{ id: 3, patches: [{ op: 'replace', path: ['issues', '1', 'votes'], value: 1, by: '1' }] }],
    })
    expect([rejected[0].code, await peer.closed, await hub.space().all('comments')]).toEqual([
      'CONFLICT',
      'BAD_MESSAGE',
      [],
    ])
  })
})

it('shows a canWrite that queries the changes that have been allowed so far', async () => {
  const hub = await startHub({
    models,
    canWrite: async ({ after }) =>
      (await hub.space().query(Comment, where('issueId', after.issueId))).length < 2 || 'Full.',
  })
  await hub.space().save('issues', 1, { id: 1 })
  const { link, repo, rejections } = client(socketTo(hub.url), [Comment])
  for (const id of [1, 2, 3]) repo.save({ id, issueId: 1 })
  await link.flush()
  expect([ids(repo.all()), rejections]).toMatchObject([[1, 2], [{ reason: 'Full.' }]])
})
