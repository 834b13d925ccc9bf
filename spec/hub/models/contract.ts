import { map } from 'rxjs'
import { countRows, createStore, include, limit, orderBy, where, whereHas } from 'rxjs-entity-store'
import { ConstrainedVal, handle } from 'rxjs-entity-store/atoms'
import { createHistory } from 'rxjs-entity-store/history'
import { ids, plain, record } from '../../support/observe'
import { client, eventually } from '../clients'
import * as tracker from './tracker'
import { Comment, Issue, IssueLabel, Label, Member, Project, User } from './tracker'

/** What every hub that has models must do. */
export function modelContract(open) {
  async function setUp(options = {}) {
    const { connect, space } = await open({ models: tracker.models, authenticate: tracker.authenticate, ...options })
    async function join(token = 'admin', models = tracker.models) {
      const transport = connect({ token })
      const updates = []
      const spied = {
        ...transport,
        open: (session) =>
          transport.open(session).pipe(map((event) => (event['type'] === 'update' && updates.push(event), event))),
      }
      const store = createStore()
      const own = client(spied, models, { store })
      await own.link.ready
      const repo = (model): ReturnType<typeof client>['repo'] => store.repo(model)
      const write = (work) =>
        own.link.write(work).then(
          () => 'confirmed',
          ({ rejection }) => rejection,
        )
      const offline = async (work, meanwhile) => {
        transport.setOnline(false)
        work()
        await meanwhile()
        transport.setOnline(true)
        await own.link.flush()
      }
      const holds = (model, expected) => eventually(() => expect(ids(repo(model).all()).sort()).toEqual(expected))
      return { ...own, store, updates, repo, write, offline, holds }
    }
    const admin = await join()
    await admin.link.write(() => {
      admin.repo(User).save([{ id: 'ada' }, { id: 'bob' }])
      admin.repo(Project).save([
        {
          id: 1,
          slug: 'one',
          ownerId: 'ada',
          members: [{ userId: 'ada' }],
          issues: [{ id: 1, comments: [{ id: 1 }] }, { id: 2 }],
        },
        {
          id: 2,
          slug: 'two',
          ownerId: 'bob',
          members: [{ userId: 'bob' }],
          issues: [{ id: 3, title: 'secret', comments: [{ id: 3 }] }],
        },
      ])
    })
    const refusalOf = (...patches) =>
      space.write(patches).then(
        () => 'stored',
        ({ rejection }) => rejection,
      )
    return { join, admin, space, refusalOf }
  }
  const set = (path, value) => ({ op: 'replace', path: path.split('/'), value })

  describe('judges the merged record', () => {
    it('and refuses the second of two edits that are each valid alone', async () => {
      const { admin, join, space } = await setUp()
      const other = await join()
      await other.offline(
        () => other.repo(Issue).update(1, { to: 2 }),
        () => admin.link.write(() => admin.repo(Issue).update(1, { from: 8 })),
      )
      expect(other.rejections).toMatchObject([
        { code: 'INVALID_RECORD', fields: { to: ['It ends before it starts.'] } },
      ])
      for (const issue of [await space.get('issues', 1), other.repo(Issue).find(1)]) {
        expect(issue).toMatchObject({ from: 8, to: 10 })
      }
    })

    it('by its types, its bounds and its key', async () => {
      const { admin, space, refusalOf } = await setUp()
      await admin.link.write(() =>
        handle(admin.store, Issue, 1).add_attr('stars', new ConstrainedVal(3, { min: 0, max: 5 })),
      )
      const before = await space.get('issues', 1)
      for (const [field, value, code] of [
        ['title', 7, 'INVALID_RECORD'],
        ['votes', '7', 'INVALID_RECORD'],
        ['votes', null, 'INVALID_RECORD'],
        ['due', '2026-03-01', 'INVALID_RECORD'],
        ['stars', 99, 'INVALID_RECORD'],
        ['id', 77, 'BAD_KEY'],
      ]) {
        expect(await refusalOf(set(`issues/1/${field}`, value))).toMatchObject({
          code,
          fields: { [field]: [expect.any(String)] },
        })
      }
      expect(
        await refusalOf({ op: 'add', path: ['members', '[1, "eve"]'], value: { projectId: 1, userId: 'eve' } }),
      ).toMatchObject({ code: 'BAD_KEY' })
      expect(await space.get('issues', 1)).toEqual(before)
      expect(
        await refusalOf(set('issues/1/due', new Date(5)), set('issues/1/number', null), set('issues/1/id', '1')),
      ).toBe('stored')
    })

    it('sets the timestamps itself, and fills in defaults that every client then shares', async () => {
      const { admin, join, space } = await setUp()
      const start = Date.now()
      await space.save('issues', 9, { id: 9, _meta: { createdAt: 1, updatedAt: 1 } })
      const created = await space.get('issues', 9)
      expect(created).toMatchObject({ title: '', to: 10, projectId: null })
      expect(created._meta.createdAt).toBeGreaterThanOrEqual(start)
      await space.write([set('issues/9/_meta/createdAt', 1), set('issues/9/title', '')])
      expect(await space.get('issues', 9)).toEqual(created)

      await space.save('users', 'eve', { id: 'eve' })
      const { inviteCode } = await space.get('users', 'eve')
      expect(inviteCode).toHaveLength(21)
      for (const { repo } of [admin, await join()]) {
        await eventually(() => expect(repo(User).find('eve')).toMatchObject({ inviteCode }))
      }
    })

    it('and its timestamps do not keep an undo from deleting a new record', async () => {
      const { join, space } = await setUp()
      const own = await join()
      const history = createHistory(own.store)
      await own.offline(
        () => own.repo(Issue).save({ id: 9 }),
        () => space.save('labels', 1, { id: 1 }),
      )
      history.undo()
      await own.link.flush()
      expect(await space.get('issues', 9)).toBeUndefined()
    })
  })

  describe('runs onDelete', () => {
    it('on children that the client never saw, and spares those that have moved', async () => {
      const { admin, join, space } = await setUp()
      const late = await join()
      await late.offline(
        () => late.repo(Project).destroy(1),
        () =>
          admin.link.write(() => {
            admin.repo(Issue).update(1, { projectId: 2 })
            admin.repo(Issue).save({ id: 4, projectId: 1, comments: [{ id: 4 }], labels: [{ id: 'bug' }] })
            admin.repo(Issue).update(3, { projectId: 1 })
          }),
      )
      expect(late.rejections).toEqual([])
      const stored = await Promise.all(['issues', 'comments', 'issueLabels', 'labels', 'members'].map(space.all))
      expect(stored).toMatchObject([[{ id: 1 }], [{ id: 1 }], [], [{ id: 'bug' }], [{ userId: 'bob' }]])
      for (const { holds } of [late, admin]) await Promise.all([holds(Issue, [1]), holds(Comment, [1])])
    })

    it('for a client that does not sync the children', async () => {
      const { join, space } = await setUp()
      const narrow = await join('admin', [Project])
      await narrow.link.write(() => narrow.repo(Project).destroy(2))
      expect([ids(await space.all('issues')), ids(await space.all('comments'))]).toEqual([[1, 2], [1]])
    })

    it('on a child that the same client has moved just before, in one transaction or in two', async () => {
      const { admin, space } = await setUp()
      await admin.offline(
        () => {
          admin.repo(Comment).update(1, { issueId: 2 })
          admin.repo(Issue).destroy(2)
          admin.store.transaction(() => [admin.repo(Comment).update(3, { issueId: 1 }), admin.repo(Issue).destroy(1)])
        },
        () => undefined,
      )
      expect([admin.rejections, ids(await space.all('issues')), await space.all('comments')]).toEqual([[], [3], []])
    })

    it('setting null only where the key still names the parent', async () => {
      const { admin, join, space } = await setUp()
      await admin.link.write(() => admin.repo(Issue).whereId([1, 2]).update({ assigneeId: 'ada' }))
      const late = await join()
      await late.offline(
        () => late.repo(User).destroy('ada'),
        () => space.write([set('issues/1/assigneeId', 'bob'), set('issues/3/assigneeId', 'ada')]),
      )
      for (const issues of [await space.all('issues'), late.repo(Issue).all()]) {
        expect(issues.map(({ assigneeId }) => assigneeId)).toEqual(['bob', null, null])
      }
    })

    it('refusing a delete that a child it never saw restricts, with the whole transaction', async () => {
      const { admin, join, space } = await setUp()
      await space.save('labels', 'bug', { id: 'bug' })
      const late = await join()
      await late.offline(
        () => late.store.transaction(() => [late.repo(Project).destroy(2), late.repo(Label).destroy('bug')]),
        () => admin.link.write(() => admin.repo(IssueLabel).save({ issueId: 1, labelId: 'bug' })),
      )
      expect(late.rejections).toMatchObject([{ code: 'RESTRICTED', fields: { issues: [expect.any(String)] } }])
      expect([ids(await space.all('comments')), ids(late.repo(Issue).all())]).toEqual([
        [1, 3],
        [1, 2, 3],
      ])
    })

    it('and refuses a new reference to a parent that is gone', async () => {
      const { join, space } = await setUp()
      const late = await join()
      await late.offline(
        () => {
          late.repo(Comment).save({ id: 8, issueId: 2 })
          late.repo(Comment).update(1, { issueId: '2' })
          late.repo(Comment).save([{ id: 9 }, { id: 10, issue: { id: 5 } }])
        },
        () => space.remove('issues', 2),
      )
      const refusal = { code: 'MISSING_PARENT', fields: { issueId: [expect.stringContaining('issues')] } }
      expect(late.rejections).toMatchObject([refusal, refusal])
      expect(ids(await space.all('comments'))).toEqual([1, 3, 9, 10])
    })
  })

  describe('enforces static unique', () => {
    it('between clients, and names the fields', async () => {
      const { join, space } = await setUp()
      const clients = await Promise.all([0, 1, 2, 3].map(() => join()))
      for (const { transport } of clients) transport.setOnline(false)
      const outcomes = clients.map(({ write, repo }, at) =>
        write(() => repo(Issue).save({ id: 10 + at, projectId: 1, number: 7 })),
      )
      for (const { transport } of clients) transport.setOnline(true)
      const refusal = { code: 'NOT_UNIQUE', fields: { projectId: [expect.any(String)], number: [expect.any(String)] } }
      expect((await Promise.all(outcomes)).filter((each) => each !== 'confirmed')).toMatchObject([
        refusal,
        refusal,
        refusal,
      ])
      expect(await space.query(Issue, where('number', 7), countRows())).toBe(1)
    })

    it('within one transaction, in which values may be swapped or taken over', async () => {
      const { refusalOf } = await setUp()
      const add = (id, slug) => ({ op: 'add', path: ['projects', id], value: { id, slug } })
      const long = '\0é😀'.repeat(2000)
      expect([
        await refusalOf(set('projects/1/slug', 'two'), set('projects/2/slug', 'one')),
        await refusalOf(add('3', 'one'), { op: 'remove', path: ['projects', '2'] }),
        await refusalOf(
          add('4', `${long}a`),
          add('5', `${long}b`),
          add('6', '2.5'),
          add('7', '2.50'),
          add('8', null),
          add('9', null),
        ),
        await refusalOf(add('10', 'new'), add('11', 'new')),
        await refusalOf(add('12', `${long}b`)),
      ]).toMatchObject([
        'stored',
        'stored',
        'stored',
        { code: 'NOT_UNIQUE' },
        { fields: { slug: [expect.any(String)] } },
      ])
    })
  })

  describe('counts', () => {
    it('twenty increments that are made at once as twenty', async () => {
      const { join, space } = await setUp()
      const clients = await Promise.all([0, 1, 2, 3].map(() => join()))
      for (const { transport } of clients) transport.setOnline(false)
      for (const { repo, store } of clients) {
        for (let turn = 0; turn < 4; turn++) repo(Issue).increment(1, 'votes')
        handle(store, Issue, 1).votes.add(1)
        expect(repo(Issue).find(1).votes).toBe(5)
      }
      await Promise.all(clients.map(({ transport, link }) => (transport.setOnline(true), link.flush())))
      expect((await space.get('issues', 1)).votes).toBe(20)
      await eventually(() => expect(clients.map(({ repo }) => repo(Issue).find(1).votes)).toEqual([20, 20, 20, 20]))
    })

    it("an undo as the opposite increment, which leaves the server's own", async () => {
      const { admin, space } = await setUp()
      const history = createHistory(admin.store)
      await admin.link.write(() => admin.repo(Issue).increment(1, 'votes', 3))
      await admin.offline(history.undo, () => space.write([{ ...set('issues/1/votes', 10), by: 10 }]))
      expect([(await space.get('issues', 1)).votes, admin.repo(Issue).find(1).votes]).toEqual([10, 10])
    })
  })

  describe('with readRules', () => {
    const { readRules } = tracker

    it('brings records and takes them away in the update that changes a membership', async () => {
      const { admin, join } = await setUp({ readRules })
      const [ada, bob] = [await join('ada'), await join('bob')]
      const counts = ({ store }) =>
        record(
          store.patches$.pipe(map(() => [Member, Project, Issue, Comment].map((model) => store.repo(model).count()))),
        )
      const [adaSaw, bobSaw] = [counts(ada), counts(bob)]
      expect(JSON.stringify(ada.updates)).not.toContain('secret')
      await admin.link.write(() => admin.repo(Member).save({ projectId: 2, userId: 'ada' }))
      await Promise.all([ada.holds(Comment, [1, 3]), eventually(() => expect(bobSaw).toHaveLength(1))])
      await admin.link.write(() => admin.repo(Member).destroy([1, 'ada']))
      await Promise.all([ada.holds(Issue, [3]), eventually(() => expect(bobSaw).toHaveLength(2))])
      expect(adaSaw).toEqual([
        [3, 2, 3, 2],
        [2, 1, 1, 1],
      ])
      expect(bobSaw).toEqual([
        [3, 1, 1, 1],
        [2, 1, 1, 1],
      ])
      expect([ada, bob].map(({ updates }) => updates.filter(({ snapshot }) => snapshot).length)).toEqual([1, 1])
    })

    it('follows a record to another parent, with its children', async () => {
      const { join, space } = await setUp({ readRules })
      const [ada, bob] = [await join('ada', [Comment]), await join('bob', [Comment])]
      await space.save('issues', 1, { projectId: 2 })
      await Promise.all([ada.holds(Comment, []), bob.holds(Comment, [1, 3])])
    })

    it('catches a returning client up without a snapshot, and names no hidden record', async () => {
      const { join, space } = await setUp({ readRules })
      await space.save('projects', 3, { id: 3 })
      await space.save('issues', 'hidden', { id: 'hidden', projectId: 3 })
      const ada = await join('ada', [Issue])
      await ada.offline(
        () => undefined,
        async () => {
          await space.save('members', [2, 'ada'], { projectId: 2, userId: 'ada' })
          await space.save('issues', 'hidden', { title: 'changed' })
          await space.save('members', [3, 'ada'], { projectId: 3, userId: 'ada' })
          await space.remove('members', [3, 'ada'])
          await space.save('issues', 2, { projectId: 3, title: 'hidden' })
        },
      )
      await ada.holds(Issue, [1, 3])
      expect(ada.updates.map(({ snapshot }) => snapshot)).toEqual([true, false])
      expect(JSON.stringify(ada.updates)).not.toContain('hidden')
    })

    it('sends many records in pages, as one update', async () => {
      const { join, space } = await setUp({ readRules })
      const ada = await join('ada', [Issue])
      const title = 'x'.repeat(200)
      await space.write(
        Array.from({ length: 1500 }, (_, at) => ({
          op: 'add',
          path: ['issues', 10 + at],
          value: { id: 10 + at, projectId: 2, title },
        })),
      )
      const sizes = record(ada.store.select(Issue).pipe(countRows()))
      await space.save('members', [2, 'ada'], { projectId: 2, userId: 'ada' })
      await eventually(() => expect(sizes).toEqual([2, 1503]))
      expect((await join('ada', [Issue])).repo(Issue).count()).toBe(1503)
    })

    it('combines them with canRead', async () => {
      const { join, space } = await setUp({ readRules, canRead: async ({ record }) => record.title !== 'draft' })
      await space.save('issues', 2, { title: 'draft' })
      const ada = await join('ada')
      await ada.holds(Issue, [1])
      await space.write([set('issues/2/title', ''), set('issues/3/title', 'draft')])
      await space.save('members', [2, 'ada'], { projectId: 2, userId: 'ada' })
      await ada.holds(Project, [1, 2])
      await ada.holds(Issue, [1, 2])
    })

    it('answers an edit to a hidden record as one to a missing record', async () => {
      const { join, space } = await setUp({ readRules })
      const ada = await join('ada')
      await ada.offline(
        () => ada.repo(Issue).update(1, { title: 'late' }),
        () => space.remove('members', [1, 'ada']),
      )
      expect([ada.rejections, ada.repo(Issue).all()]).toMatchObject([[{ code: 'RECORD_DELETED' }], []])
    })
  })

  describe('with writeRules', () => {
    const { writeRules } = tracker

    it('asks a record before and after a write, and lets no membership vouch for itself', async () => {
      const { join } = await setUp({ writeRules })
      const { write, repo } = await join('ada')
      expect([
        await write(() => repo(Issue).update(1, { title: 'mine' })),
        await write(() => repo(Issue).update(1, { projectId: 2 })),
        await write(() => repo(Issue).update(3, { projectId: 1 })),
        await write(() => repo(Issue).destroy(3)),
        await write(() => repo(Member).save({ projectId: 2, userId: 'ada' })),
      ]).toMatchObject(['confirmed', ...Array(4).fill({ code: 'FORBIDDEN' })])
    })

    it('lets one transaction make or delete a project with all that is in it', async () => {
      const { join, space } = await setUp({
        writeRules,
        canWrite: ({ after }) => after?.title !== 'spam' || 'No spam.',
      })
      const { write, repo } = await join('eve')
      const create = (title) => () => {
        repo(Issue).save({ id: 9, projectId: 9, title })
        repo(Member).save({ projectId: 9, userId: 'eve' })
        repo(Project).save({ id: 9, ownerId: 'eve' })
      }
      expect([await write(create('spam')), await write(create('ham'))]).toMatchObject([
        { reason: 'No spam.' },
        'confirmed',
      ])
      expect([await write(() => repo(Project).destroy(9)), ids(await space.all('issues'))]).toEqual([
        'confirmed',
        [1, 2, 3],
      ])
    })
  })

  describe('with serverOnly fields', () => {
    const { serverOnly } = tracker

    it.each([{}, { canRead: () => true }, { readRules: { users: () => [where('name', '!=', 'gone')] } }])(
      'sends them by no route, under %p',
      async (options) => {
        const { join, space } = await setUp({ serverOnly, ...options })
        await space.save('users', 'ada', { passwordHash: 'hash 1' })
        const ada = await join('ada')
        await space.save('users', 'ada', { passwordHash: 'hash 2', name: 'Ada' })
        await space.save('users', 'eve', { id: 'eve', passwordHash: 'hash 3' })
        await ada.holds(User, ['ada', 'bob', 'eve'])
        await ada.offline(
          () => undefined,
          () =>
            space.write([
              set('users/bob/passwordHash', 'hash 4'),
              set('users/kim', { id: 'kim', passwordHash: 'hash 5' }),
            ]),
        )
        await ada.holds(User, ['ada', 'bob', 'eve', 'kim'])
        expect(ada.repo(User).find('ada')).toMatchObject({ name: 'Ada', passwordHash: '' })
        expect(JSON.stringify(ada.updates)).not.toMatch(/hash \d|passwordHash|inviteCode/)
      },
    )

    it('lets no client write or erase them', async () => {
      const { join, space } = await setUp({ serverOnly })
      await space.save('users', 'ada', { passwordHash: 'hash' })
      const stored = await space.get('users', 'ada')
      const { write, repo, link } = await join('ada')
      const refusal = { code: 'FORBIDDEN', fields: { passwordHash: ['Only the server may write it.'] } }
      expect([
        await write(() => repo(User).update('ada', { passwordHash: 'mine' })),
        await write(() => repo(User).save({ id: 'eve', passwordHash: 'mine' })),
      ]).toMatchObject([refusal, refusal])
      // These two travel merged, as one patch that replaces the record.
      repo(User).destroy('ada')
      repo(User).save({ id: 'ada', name: 'Ada' })
      await link.flush()
      expect(await space.get('users', 'ada')).toEqual({ ...stored, name: 'Ada' })
    })
  })

  it("answers the server's own queries as a store does", async () => {
    const { admin, space } = await setUp()
    await admin.link.write(() => admin.repo(Issue).increment(2, 'votes', 5))
    const top = [where('projectId', 1), orderBy('votes', 'desc'), limit(1), include('project', include('members'))]
    expect(plain(await space.query(Issue, ...top))).toMatchObject([
      { id: 2, project: { members: [{ userId: 'ada' }] } },
    ])
    expect(await space.query(Comment, whereHas('issue', where('title', 'secret')))).toEqual([
      admin.repo(Comment).find(3),
    ])
  })
}
