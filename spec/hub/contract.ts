import { map } from 'rxjs'
import { ids, record } from '../support/observe'
import { eventually, Label, linkTo, Note } from './clients'

/** What every hub must do. `open(options)` starts one, and gives a function that makes transports to it. */
export function contract(open) {
  async function setUp(options = {}) {
    const connect = await open(options)
    return async (connection = {}, linkOptions = {}) => {
      const transport = connect(connection)
      const updates = []
      const spied = {
        ...transport,
        open: (session) =>
          transport.open(session).pipe(map((event) => (event['type'] === 'update' && updates.push(event), event))),
      }
      const client = { ...linkTo(spied, linkOptions), updates }
      await eventually(() => expect(client.status().state).toMatch(/online|blocked/))
      return client
    }
  }
  const agree = (a, b) => eventually(() => expect(a.store.getState()).toEqual(b.store.getState()))
  async function pair(options = {}) {
    const join = await setUp(options)
    const [a, b] = [await join(), await join()]
    a.notes.save([{ id: 1, data: [1] }, { id: 2 }])
    await a.link.flush()
    await agree(a, b)
    return { a, b, join }
  }

  it('keeps edits to different attributes, and lets the last write win on one', async () => {
    const { a, b } = await pair()
    b.transport.setOnline(false)
    a.notes.update(1, { text: 'a', data: [1, 2] })
    b.notes.update(1, { owner: 'b', data: [3] })
    await a.link.flush()
    b.transport.setOnline(true)
    await b.link.flush()
    await agree(a, b)
    expect(a.notes.find(1)).toEqual({ id: 1, text: 'a', owner: 'b', data: [3] })
  })

  it('rejects an edit to a deleted record, with the rest of its transaction', async () => {
    const { a, b } = await pair()
    b.transport.setOnline(false)
    b.notes.query().update({ text: 'late' })
    a.notes.destroy(1)
    await a.link.flush()
    b.transport.setOnline(true)
    await b.link.flush()
    expect(b.rejections).toMatchObject([{ code: 'RECORD_DELETED', patches: { length: 2 } }])
    expect(b.notes.all()).toMatchObject([{ id: 2, text: '' }])
  })

  it('takes out the refused one of three pending writes, without a flicker', async () => {
    const { a, b } = await pair({ canWrite: ({ after }) => after?.owner !== 'thief' || 'Not yours.' })
    const seen = record(a.store.select(Note, 1).pipe(map(({ text, owner, data }) => `${text}|${owner}|${data}`)))
    for (const change of [{ text: 'first' }, { owner: 'thief' }, { data: 3 }]) a.notes.update(1, change)
    await a.link.flush()
    await agree(a, b)
    expect(seen).toEqual(['||1', 'first||1', 'first|thief|1', 'first|thief|3', 'first||3'])
    expect(a.rejections).toEqual([
      {
        code: 'FORBIDDEN',
        reason: 'Not yours.',
        patches: [{ op: 'replace', path: ['notes', '1', 'owner'], value: 'thief' }],
      },
    ])
  })

  it('carries any key and value whole', async () => {
    const { a, join } = await pair()
    const odd = ["'; drop table hub_records; --", '\0', '\ud800', '__proto__', '', 'é😀']
    const data = {
      odd,
      at: new Date(5),
      text: new Date(5).toISOString(),
      big: 2n ** 64n,
      bytes: new Int16Array([-1]),
      $type: 'Date',
    }
    a.notes.save(odd.map((id) => ({ id, data })))
    await a.link.flush()
    a.notes.update('', (draft) => void (draft.data['at'] = new Date(6)))
    await a.link.flush()
    expect((await join()).notes.all()).toEqual(a.notes.all())
    expect(a.rejections).toEqual([])
  })

  it('sends a reconnecting client only what it missed, or a snapshot once the log has moved on', async () => {
    const { a, b } = await pair({ logSize: 4 })
    for (const [commits, expected] of [
      [3, { snapshot: false, patches: [{ op: 'replace', path: ['notes', '1', 'text'], value: '3:2' }] }],
      [40, { snapshot: true, patches: { length: 2 } }],
    ] as const) {
      b.transport.setOnline(false)
      for (let at = 0; at < commits; at++) await (a.notes.update(1, { text: `${commits}:${at}` }), a.link.flush())
      b.transport.setOnline(true)
      await agree(a, b)
      expect(b.updates.at(-1)).toMatchObject(expected)
    }
  })

  it('loads a large state in pages, shows progress, and reveals it in one commit', async () => {
    const { a, join } = await pair()
    for (let id = 3; id <= 2500; id++) a.notes.save({ id, text: 'x'.repeat(200) })
    await a.link.flush()
    const late = await join()
    expect(ids(late.notes.all())).toEqual(ids(a.notes.all()))
    expect([record(late.link.progress$), late.updates.length]).toEqual([[{ loaded: 2500, total: 2500 }], 1])
  })

  it('keeps spaces apart, and sends only the entities that a client listed', async () => {
    const join = await setUp()
    const [both, notesOnly, elsewhere] = [
      await join({}, { models: [Note, Label] }),
      await join(),
      await join({ space: 'other' }),
    ]
    both.store.transaction(() => [both.store.repo(Label).new(), both.notes.save({ id: 1 })])
    elsewhere.notes.save({ id: 2 })
    await Promise.all([both.link.flush(), elsewhere.link.flush()])
    await eventually(() =>
      expect([notesOnly, elsewhere, both].map(({ notes }) => ids(notes.all()))).toEqual([[1], [2], [1]]),
    )
    expect(JSON.stringify(notesOnly.updates)).not.toContain('labels')
  })

  it('judges each record in snapshots, live changes and catch-ups, and takes away one that stops being readable', async () => {
    const join = await setUp({
      authenticate: async (token) => token && { identity: token, spaces: ['default'] },
      canRead: async ({ user, record }) => user.identity === 'admin' || record.owner === user.identity,
    })
    const admin = await join({ token: 'admin' })
    const write = (notes) => (admin.notes.save(notes), admin.link.flush())
    await write([
      { id: 1, owner: 'ada' },
      { id: 'secret', owner: 'eve', text: 'secret' },
    ])
    const ada = await join({ token: 'ada' })
    expect(ids(ada.notes.all())).toEqual([1])
    await write([
      { id: 1, owner: 'eve', text: 'secret' },
      { id: 2, owner: 'ada' },
      { id: 'secret', data: 1 },
    ])
    await eventually(() => expect(ids(ada.notes.all())).toEqual([2]))
    ada.transport.setOnline(false)
    await write([
      { id: 1, owner: 'ada', text: 'back' },
      { id: 2, owner: 'eve' },
      { id: 'secret', data: 2 },
    ])
    ada.transport.setOnline(true)
    await eventually(() => expect(ada.notes.all()).toMatchObject([{ id: 1, text: 'back' }]))
    expect(JSON.stringify(ada.updates)).not.toContain('secret')

    expect((await join({})).status()).toMatchObject({ state: 'blocked', reason: 'The token was not accepted.' })
    expect((await join({ token: 'ada', space: 'other' })).status()).toMatchObject({
      state: 'blocked',
      reason: expect.stringContaining('space'),
    })
  })

  it('gives a record a temporary id when it is sent, then one that every client shares', async () => {
    const { a, b } = await pair()
    const whenSent = record(
      a.link.sent$.pipe(
        map(() => a.link.serverId(Note, 3)),
        map((id) => [id, a.link.tmpObjects.get(id.id)?.['id']]),
      ),
    )
    a.notes.save({ id: 3 })
    expect(a.link.serverId(Note, 3)).toBeUndefined()
    await a.link.flush()
    await agree(a, b)
    expect(whenSent).toEqual([[{ id: expect.any(Number), temporary: true }, 3]])
    expect([a, b].map(({ link }) => link.serverId(Note, 3))).toEqual(Array(2).fill({ id: 3, temporary: false }))
    expect([[...b.link.objects.keys()], b.link.objects.get(3), a.link.tmpObjects.size]).toEqual([
      [1, 2, 3],
      b.notes.find(3),
      0,
    ])
  })
}
