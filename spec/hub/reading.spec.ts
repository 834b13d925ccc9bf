import { memoryHub } from 'rxjs-entity-store/sync'
import { ids } from '../support/observe'
import { eventually, linkTo, socketTo, startHub, switchable, tempFile } from './clients'
import { add, cursorOf, gotSnapshot, patchesOf, raw } from './raw-client'

describe('a cursor under a canRead', () => {
  class Rights {
    #projects
    constructor(projects) {
      this.#projects = projects
    }
    has = (project) => this.#projects.includes(project)
  }
  const cyclic = (projects) => ((own) => Object.assign(own, { own }))({ projects })

  it.each([
    ['a Set', (projects) => new Set(projects), true],
    ['a Map', (projects) => new Map([['projects', projects]]), true],
    ['a cycle', cyclic, true],
    ['an instance', (projects) => new Rights(projects), false],
    ['a function', (projects) => () => projects, false],
  ])('ends when %s in the grant changes', async (_, rightsOf, resumes) => {
    let projects = [1]
    const authenticate = () => ({ identity: 'ada', spaces: '*', rights: rightsOf(projects) })
    const hub = await startHub({ authenticate, canRead: () => true })
    const cursor = cursorOf(await raw(hub.url))
    expect(gotSnapshot(await raw(hub.url, { cursor }))).toBe(!resumes)
    projects = [2]
    expect(gotSnapshot(await raw(hub.url, { cursor }))).toBe(true)
  })

  it.each([
    [undefined, undefined, true],
    [1, 1, false],
    [1, 2, true],
  ])('with accessVersion %s and then %s, needs a snapshot after a restart: %s', async (first, second, expected) => {
    const options = { db: tempFile(), canRead: () => true }
    const before = await startHub({ ...options, accessVersion: first })
    const cursor = cursorOf(await raw(before.url))
    await before.close()
    const after = await startHub({ ...options, accessVersion: second })
    expect(gotSnapshot(await raw(after.url, { cursor }))).toBe(expected)
  })

  it('ends with reauthenticate, also for a client that is offline, and only for that identity', async () => {
    const hub = await startHub({ authenticate: (identity) => ({ identity, spaces: '*' }), canRead: () => true })
    const join = (token, cursor = undefined) => raw(hub.url, { token, clientId: token, cursor })
    const [ada, eve] = [await join('ada'), await join('eve')]
    ada.socket.terminate()
    hub.reauthenticate('ada')
    expect([await join('ada', cursorOf(ada)), await join('eve', cursorOf(eve))].map(gotSnapshot)).toEqual([true, false])
  })
})

describe('a canRead that is down for a while', () => {
  async function setUp(fail, options = {}) {
    const hook = { isDown: false, failures: 0 }
    const canRead = ({ record }) => (hook.isDown ? (hook.failures++, fail()) : record.owner !== 'eve')
    const hub = await startHub({ canRead, ...options })
    const space = hub.space()
    await space.write([1, 2, 3].map((id) => add(id)) as never)
    const client = linkTo(switchable(hub.url))
    await client.link.ready
    const change = async () => {
      hook.isDown = true
      await space.write([add(1, { text: 'new' }), add(2, { owner: 'eve' }), add(4)] as never)
      await space.remove('notes', 3)
    }
    const recover = async () => {
      await eventually(() => expect(hook.failures).toBeGreaterThan(3))
      hook.isDown = false
    }
    const expectExact = () => eventually(() => expect(client.notes.all()).toMatchObject([{ text: 'new' }, { id: 4 }]))
    return { ...client, change, recover, expectExact }
  }
  const throws = () => Promise.reject(new Error('down'))

  it.each([
    ['throws', throws, {}],
    ['hangs', () => new Promise(() => undefined), { limits: { hookTimeoutMs: 10 } }],
  ])('is asked again if it %s, and takes nothing away meanwhile', async (_, fail, options) => {
    const { notes, change, recover, expectExact } = await setUp(fail, options)
    await change()
    await eventually(() => expect(ids(notes.all())).toEqual([1, 2]))
    await recover()
    await expectExact()
  })

  it('is asked again about what a returning client missed', async () => {
    const { transport, change, recover, expectExact } = await setUp(throws)
    transport.setOnline(false)
    await change()
    transport.setOnline(true)
    await recover()
    await expectExact()
  })

  it('is asked again after the client has been away', async () => {
    const { notes, transport, change, recover, expectExact } = await setUp(throws)
    await change()
    await eventually(() => expect(notes.find(3)).toBeFalsy())
    transport.setOnline(false)
    await recover()
    transport.setOnline(true)
    await expectExact()
  })
})

it('hides a record for which canRead always throws, and loads the others', () => {
  const hub = memoryHub({
    canRead: ({ user, record }) => user.identity === 'admin' || record.data['length'] > 0,
    authenticate: (identity) => ({ identity, spaces: '*' }),
  })
  const logged = jest.spyOn(console, 'error').mockImplementation(() => undefined)
  const admin = linkTo(hub.connect({ token: 'admin' }))
  admin.notes.save([{ id: 1 }, { id: 2, data: [1] }, { id: 3, data: [1] }])
  void admin.link.flush()
  const reader = linkTo(hub.connect({ token: 'ada' }))
  admin.notes.update(3, { data: null })
  void admin.link.flush()
  expect([ids(reader.notes.all()), logged.mock.calls.length]).toEqual([[2], 2])
  logged.mockRestore()
})

it('goes by what a client was sent when canRead has changed its mind', async () => {
  let readable = '1'
  const hub = await startHub({ canRead: ({ key }) => key === readable })
  await hub.space().write([add(1), add(2)] as never)
  const client = await raw(hub.url)
  client.heard.length = 0
  readable = '2'
  await hub.space().write([add(1, { text: 'a' }), add(2, { text: 'b' })] as never)
  await eventually(() =>
    expect(patchesOf(client)).toEqual([
      { op: 'remove', path: ['notes', '1'] },
      { op: 'replace', path: ['notes', '2'], value: { id: 2, text: 'b' }, serverId: 2 },
    ]),
  )
})

it("serves the other clients while one client's canRead waits", async () => {
  let release
  const gate = new Promise((resolve) => (release = resolve))
  const hub = await startHub({
    authenticate: (identity) => ({ identity, spaces: '*' }),
    canRead: ({ user }) => user.identity !== 'slow' || gate,
    limits: { hookTimeoutMs: 600_000 },
  })
  const [slow, quick] = ['slow', 'quick'].map((token) => linkTo(socketTo(hub.url, { token })))
  await Promise.all([slow.link.ready, quick.link.ready])
  for (let id = 1; id <= 100; id++) await hub.space().save('notes', id, { id })
  await eventually(() => expect([slow.notes.count(), quick.notes.count()]).toEqual([0, 100]))
  release(true)
  await eventually(() => expect(slow.notes.count()).toBe(100))
})

it('takes a record away whose canRead went by another, also from a client that has reconnected', async () => {
  const hub = await startHub({
    canRead: async ({ record }) => !record.data || !!(await hub.space().get('notes', record.data as number)),
  })
  await hub.space().write([add(1), add(2, { data: 1 })] as never)
  const { notes, link, transport, status } = linkTo(switchable(hub.url))
  await link.ready
  transport.reconnect()
  await eventually(() => expect([status().state, notes.count()]).toEqual(['online', 2]))
  await hub.space().write([1, 2].map((id) => ({ op: 'remove', path: ['notes', id] })))
  await eventually(() => expect(notes.all()).toEqual([]))
})
