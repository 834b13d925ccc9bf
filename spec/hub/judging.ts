import { ids } from '../support/observe'
import { eventually, startHub } from './clients'
import { add, raw } from './raw-client'

/** What `canWrite` can rely on, with any database. */
export function judging(database) {
  /** Notes need their parent, and have a text of their own. */
  async function withRules() {
    const hub = await startHub({
      db: await database(),
      async canWrite({ after }) {
        if (after.parent && !(await hub.space().get('notes', after.parent))) return 'No parent.'
        return !(await hub.space().all('notes')).some(({ text }) => text && text === after.text) || 'Taken.'
      },
    })
    return { ...(await raw(hub.url)), stored: async () => ids(await hub.space().all('notes')) }
  }

  it('shows canWrite the rest of a transaction, in any order', async () => {
    const { push, stored } = await withRules()
    expect(await push(1, add(3, { parent: 2 }), add(2, { parent: 1 }), add(1))).toEqual({ upTo: 1 })
    expect((await push(2, add(4, { text: 'a' }), add(5, { text: 'a' }))).rejected).toMatchObject([{ reason: 'Taken.' }])
    expect(await stored()).toEqual([3, 2, 1])
  })

  it('shows canWrite the earlier transactions of a batch, unless they were rejected', async () => {
    const { say, heard, stored } = await withRules()
    const batch = [
      [add(1, { text: 'a' })],
      [add(2), add(3, { text: 'a' })],
      [add(4, { parent: 2 })],
      [add(5, { parent: 1 })],
    ]
    say({ type: 'push', mutations: batch.map((patches, at) => ({ id: at + 1, patches })) })
    const { rejected } = await eventually(() => heard.find(({ ack }) => ack).ack)
    expect(rejected.map(({ id, reason }) => `${id} ${reason}`)).toEqual(['2 Taken.', '3 No parent.'])
    expect(await stored()).toEqual([1, 5])
  })

  it('lets a cascade pass whose parents are deleted before their children', async () => {
    const hub = await startHub({
      db: await database(),
      canWrite: async ({ before }) => !before?.parent || !!(await hub.space().get('notes', before.parent as number)),
    })
    const { push } = await raw(hub.url)
    await push(1, add(1), add(2, { parent: 1 }), add(3, { parent: 2 }), add(4, { parent: 3 }), add(5, { parent: 9 }))
    const removals = [1, 2, 3, 4, 5].map((id) => ({ op: 'remove', path: ['notes', String(id)] }))
    expect((await push(2, ...removals)).rejected).toMatchObject([{ code: 'FORBIDDEN' }])
    expect(await push(3, ...removals.slice(0, 4))).toEqual({ upTo: 3 })
    expect(ids(await hub.space().all('notes'))).toEqual([5])
  })

  it('lets no two records vouch for each other', async () => {
    const { push } = await withRules()
    const { rejected } = await push(1, add(1, { parent: 2 }), add(2, { parent: 1 }))
    expect(rejected).toMatchObject([{ reason: 'No parent.' }])
  })

  it('commits in other spaces, and lets clients in, while hooks wait in many', async () => {
    let [waiting, release] = [0, undefined]
    const gate = new Promise((resolve) => (release = resolve))
    const hub = await startHub({
      db: await database(),
      limits: { hookTimeoutMs: 600_000 },
      canWrite: async ({ space }) =>
        space === 'default' || (waiting++, await gate, !(await hub.space(space).get('a', 1))),
    })
    const slow = await Promise.all(Array.from({ length: 15 }, (_, at) => raw(hub.url, { space: `slow ${at}` })))
    const answers = slow.map(({ push }) => push(1, add(1)))
    await eventually(() => expect(waiting).toBe(15))
    expect(await (await raw(hub.url)).push(1, add(1))).toEqual({ upTo: 1 })
    await raw(hub.url, { space: 'slow 0', clientId: 'late' })
    release()
    expect(await Promise.all(answers)).toEqual(Array(15).fill({ upTo: 1 }))
  })
}

/** The same, for two hubs on one database. */
export function judgingTogether(database) {
  it('judges again when another hub has committed meanwhile', async () => {
    const db = await database()
    const other = await startHub({ db })
    let calls = 0
    const hub = await startHub({
      db,
      async canWrite() {
        const isFree = !(await hub.space().get('locks', 1))
        if (++calls === 1) await other.space().save('locks', 1, {})
        return isFree || 'Locked.'
      },
    })
    const { rejected } = await (await raw(hub.url)).push(1, add(1))
    expect([rejected, calls]).toEqual([[{ id: 1, code: 'FORBIDDEN', reason: 'Locked.' }], 2])
  })

  it('gets a slow batch through while another hub never stops writing', async () => {
    const db = await database()
    const other = await startHub({ db })
    const hub = await startHub({ db, canWrite: () => new Promise((resolve) => setTimeout(resolve, 20, true)) })
    let answer
    void (await raw(hub.url)).push(1, add(1), add(2), add(3)).then((ack) => (answer = ack))
    for (let count = 0; !answer; count++) {
      await other.space().save('counters', 1, { count })
      await new Promise((resolve) => setTimeout(resolve, 3))
    }
    expect([answer, ids(await other.space().all('notes'))]).toEqual([{ upTo: 1 }, [1, 2, 3]])
  })
}
