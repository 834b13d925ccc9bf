import Database from 'better-sqlite3'
import { ids } from '../support/observe'
import { eventually, later, linkTo, socketTo, startHub, tempFile } from './clients'
import { judging, judgingTogether } from './judging'
import { add, raw } from './raw-client'

describe('on a SQLite file', () => {
  judging(tempFile)
  judgingTogether(tempFile)
})

describe('on SQLite in memory', () => judging(() => ':memory:'))

describe('the answer to a write', () => {
  const path = (...rest) => ['notes', '1', ...rest]
  const edit = (...rest) => ({ op: 'replace', path: path(...rest), value: 1 })
  const writes = [
    [edit('text')],
    [edit('review', 'fired', 'on')],
    [edit('review', 'promoted', 'on')],
    [{ op: 'remove', path: path('review') }],
    [{ op: 'remove', path: path() }],
    [add(1)],
    [add(1), edit('review', 'fired', 'on')],
    [{ op: 'replace', path: path(), value: { id: 1 } }],
  ]

  it.each([
    ['refuses all', ({ before }) => `No, says ${before?.owner}.`],
    ['allows all', () => true],
  ])('is the same for an unreadable record as for a missing one, if canWrite %s', async (_, canWrite) => {
    const hub = await startHub({ canRead: () => false, canWrite })
    const answersIn = async (space) => {
      const [{ push }, answers] = [await raw(hub.url, { space }), []]
      for (const patches of writes) {
        await hub.space(space).remove('notes', 1)
        if (space === 'hidden') await hub.space(space).save('notes', 1, { owner: 'ada', review: { fired: { on: 5 } } })
        answers.push(await push(answers.length + 1, ...patches))
      }
      return answers
    }
    expect(await answersIn('hidden')).toEqual(await answersIn('missing'))
  })

  it('leaves an unreadable record alone when canWrite refuses its deletion', async () => {
    const hub = await startHub({ canRead: () => false, canWrite: ({ after }) => after !== undefined })
    await hub.space().save('notes', 1, { id: 1 })
    expect(await (await raw(hub.url)).push(1, { op: 'remove', path: path() }, add(2))).toEqual({ upTo: 1 })
    expect(ids(await hub.space().all('notes'))).toEqual([1, 2])
  })

  it('is yes for an edit that canWrite allows while canRead is down', async () => {
    const hub = await startHub({ canRead: () => Promise.reject(new Error('down')) })
    await hub.space().save('notes', 1, { id: 1 })
    expect(await (await raw(hub.url)).push(1, edit('text'))).toEqual({ upTo: 1 })
  })

  it("is canWrite's own for a record that the client holds, while canRead is down", async () => {
    let isDown = false
    const hub = await startHub({ canRead: () => !isDown || Promise.reject(new Error('down')), canWrite: () => 'No.' })
    await hub.space().save('notes', 1, { id: 1 })
    const { push } = await raw(hub.url)
    isDown = true
    for (const [at, patch] of [edit('text'), { op: 'remove', path: path() }].entries()) {
      expect((await push(at + 1, patch)).rejected).toMatchObject([{ reason: 'No.' }])
    }
  })

  it('writes defaults only to a record that it creates', async () => {
    const hub = await startHub()
    await hub.space().save('notes', 1, { id: 1, text: 'kept' })
    const { push, say, closed } = await raw(hub.url)
    await push(1, ...[1, 2].map((id) => ({ ...add(id, { text: '' }), defaults: ['text'] })))
    expect((await hub.space().all('notes')).map(({ text }) => text)).toEqual(['kept', ''])
    say({ type: 'push', mutations: [{ id: 2, patches: [{ ...add(3), defaults: 5 }] }] })
    expect(await closed).toBe('BAD_MESSAGE')
  })
})

it('retries a write when the database fails under canWrite, even if the hook catches that', async () => {
  const db = tempFile()
  let calls = 0
  const hub = await startHub({
    db,
    async canWrite() {
      if (++calls === 1) file.exec('alter table hub_records rename to away')
      const settings = await hub
        .space()
        .all('settings')
        .catch(() => undefined)
      if (calls === 1) file.exec('alter table away rename to hub_records')
      return settings !== undefined
    },
  })
  const file = new Database(db)
  later(() => file.close())
  const { notes, link, rejections } = linkTo(socketTo(hub.url))
  notes.save({ id: 1 })
  await link.flush()
  expect([rejections, calls, ids(await hub.space().all('notes'))]).toEqual([[], 2, [1]])
})

describe('a hook that does not answer in time', () => {
  const never = () => new Promise(() => undefined)
  const limits = { hookTimeoutMs: 20 }

  it('is asked once more as canWrite, and then rejects only that transaction', async () => {
    const calls = []
    const canWrite = ({ key }) => (calls.push(key), key === '2' || calls.length === 1 ? never() : true)
    const hub = await startHub({ limits, canWrite })
    const { say, heard } = await raw(hub.url)
    say({ type: 'push', mutations: [1, 2, 3].map((id) => ({ id, patches: [add(id)] })) })
    expect(await eventually(() => heard.find(({ ack }) => ack).ack)).toMatchObject({
      upTo: 3,
      rejected: [{ id: 2, code: 'TIMEOUT' }],
    })
    expect([calls.join(''), ids(await hub.space().all('notes'))]).toEqual(['11223', [1, 3]])
  })

  it('makes the client try again as authenticate', async () => {
    expect(await (await raw((await startHub({ limits, authenticate: never })).url)).closed).toBe('UNAVAILABLE')
  })
})
