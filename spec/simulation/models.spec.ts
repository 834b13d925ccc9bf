import { createStore, Model } from 'rxjs-entity-store'
import { createHistory } from 'rxjs-entity-store/history'
import { sync, webSocketTransport } from 'rxjs-entity-store/sync'
import * as tracker from '../hub/models/tracker'
import { Comment, Issue, IssueLabel, Label, Member, Project, User } from '../hub/models/tracker'
import { record } from '../support/observe'
import { Browsers } from './browser'
import { Clock, Page, randomOf } from './clock'
import { Server } from './server'

// The tabs of three users work on one tracker, through a hub that has its models and rules. The network, the disk and the
// tabs fail as in simulation.spec.ts, and the same variables choose the seeds.
const SEEDS = Number(process.env.SEEDS ?? 40)
const FIRST_SEED = Number(process.env.SEED ?? 1)
const [STORM_MS, CALM_MS] = [10_000, 9000]
const USERS = ['ada', 'bob', 'admin']

/** Each increment of the tally is made in one transaction with a vote, so the votes say what the tally must be. */
class Tally extends Model {
  static entity = 'tallies'
  static fields() {
    return { id: this.attr(null), count: this.number(0) }
  }
}
class Vote extends Model {
  static entity = 'votes'
  static fields() {
    return { id: this.uid(), amount: this.number(0) }
  }
}
const models = [...tracker.models, Tally, Vote]

/** What no state of the hub may show. */
function flawsIn(all) {
  const orphans = (entity, field, parents) =>
    all(entity).filter((row) => row[field] !== null && !all(parents).some(({ id }) => id === row[field]))
  const duplicates = (entity, ...fields) =>
    all(entity)
      .filter((row) => fields.every((field) => row[field] !== null))
      .filter((row, at, rows) =>
        rows.slice(0, at).some((other) => fields.every((field) => other[field] === row[field])),
      )
  return Object.entries({
    orphan: [
      ...orphans('members', 'projectId', 'projects'),
      ...orphans('issues', 'projectId', 'projects'),
      ...orphans('issues', 'assigneeId', 'users'),
      ...orphans('comments', 'issueId', 'issues'),
      ...orphans('issueLabels', 'issueId', 'issues'),
      ...orphans('issueLabels', 'labelId', 'labels'),
    ],
    duplicate: [...duplicates('projects', 'slug'), ...duplicates('issues', 'projectId', 'number')],
    invalid: all('issues').filter(({ from, to }) => from > to),
  }).flatMap(([flaw, rows]) => rows.map((row) => `${flaw}: ${JSON.stringify(row)}`))
}

/** The records that a user may read, worked out from plain arrays. */
function readable(all, user, entity) {
  const inProject = (id) => all('members').some(({ projectId, userId }) => projectId === id && userId === user)
  const tests = {
    projects: ({ id }) => inProject(id),
    issues: ({ projectId }) => inProject(projectId),
    comments: ({ issueId }) => all('issues').some(({ id, projectId }) => id === issueId && inProject(projectId)),
  }
  return all(entity).filter((row) => user === 'admin' || (tests[entity]?.(row) ?? true))
}

async function simulate(seed) {
  const random = randomOf(seed)
  const clock = new Clock()
  const below = (bound) => Math.floor(random() * bound)
  const pick = (list) => list[below(list.length)]
  const chance = (odds) => clock.now < STORM_MS && random() < odds
  const faults = []
  const codes = []
  const { authenticate, readRules, serverOnly } = tracker
  const policy = { models, authenticate, readRules, serverOnly, writeRules: { issues: tracker.writeRules.issues } }
  const all = (entity) => server.all(entity)
  const server = new Server(clock, { chance, below }, policy, () => faults.push(...flawsIn(all)))
  const browsers = new Browsers(
    () => (chance(0.03) ? below(300) : below(4)),
    () => chance(0.02),
  )

  let tabs = []
  const open = (user) => {
    const page = new Page(clock)
    const { scheduler } = page
    const store = createStore({ now: () => clock.now })
    const timing = { scheduler, random, heartbeatMs: 700, retryMs: 50, maxRetryMs: 500 }
    const transport = webSocketTransport({ url: 'ws://hub', WebSocket: server.socketFor(page), token: user, ...timing })
    const storage = browsers.storageFor(page, user)
    const link = sync(store, transport, { models, storage, scheduler, batchMs: below(30) })
    link.rejections$.subscribe(({ code }) => codes.push(code))
    store
      .select(User)
      .subscribe((users) => users.some((each) => each['passwordHash']) && faults.push('A hash has leaked.'))
    tabs.push({ user, page, store, link, history: createHistory(store), statuses: record(link.status$) })
  }
  const reload = (tab) => {
    tab.page.kill()
    tabs = tabs.filter((each) => each !== tab)
    open(tab.user)
  }

  const edit = ({ store, user }) => {
    const repo = (model) => store.repo(model)
    const [project, issue, comment] = [below(3), below(5), below(6)]
    pick([
      () => repo(Project).save({ id: project, slug: pick(['a', 'b', 'c']), members: [{ userId: user }] }),
      () => repo(Member).save({ projectId: project, userId: pick(USERS) }),
      () => repo(Member).destroy([project, pick(USERS)]),
      () => below(3) === 0 && repo(Project).destroy(project),
      () => repo(Issue).save({ id: issue, projectId: project, number: below(3) }),
      () => repo(Issue).save({ id: issue, projectId: project, comments: [{ id: comment }] }),
      () => repo(Issue).update(issue, pick([{ from: below(10) }, { to: below(10) }])),
      () => repo(Issue).update(issue, { assigneeId: pick(USERS) }),
      () => repo(Issue).destroy(issue),
      () => repo(Comment).save({ id: comment, issueId: issue }),
      () => repo(Label).save({ id: 0 }) && repo(IssueLabel).save({ issueId: issue, labelId: 0 }),
      () => repo(Label).destroy(0),
      () => pick([() => repo(User).destroy(user), () => repo(User).save({ id: user })])(),
    ])()
  }
  const write = (tab) => {
    try {
      tab.store.transaction(() => [edit(tab), random() < 0.3 && edit(tab)])
    } catch (error) {
      if (!['NOT_UNIQUE', 'RESTRICTED', 'INVALID_RECORD'].includes(error.code)) throw error
    }
  }
  const vote = ({ store }) =>
    store.transaction(() => {
      const amount = 1 + below(5)
      // The tally may not have been loaded yet.
      store.repo(Tally).save({ id: 0 })
      store.repo(Tally).increment(0, 'count', amount)
      store.repo(Vote).save({ amount })
    })
  const inTab = (act) => () => {
    const tab = pick(tabs.filter(({ page }) => !page.isFrozen))
    if (tab) act(tab)
  }
  const forAWhile = (ms, start, end) => (start(), clock.after(below(ms), end))

  while (all('tallies').length === 0) server.write([{ op: 'add', path: ['tallies', '0'], value: { id: 0 } }])
  for (const user of [...USERS, 'ada']) open(user)
  for (const [times, act] of [
    [150, inTab(write)],
    [40, inTab(vote)],
    [12, inTab(({ history, page }) => (history.undo(), random() < 0.3 && page.after(below(300), history.redo)))],
    [4, inTab(reload)],
    [
      2,
      inTab(({ page }) =>
        forAWhile(
          5000,
          () => page.freeze(),
          () => page.thaw(),
        ),
      ),
    ],
    [
      5,
      inTab(({ link, page }) =>
        forAWhile(
          3000,
          () => link.pause(),
          () => page.after(0, () => link.resume()),
        ),
      ),
    ],
    [3, () => server.write([{ op: 'add', path: ['users', 'bob'], value: { id: 'bob', passwordHash: 'hash' } }])],
    [6, () => pick([...server.cuts])?.()],
    [1, () => server.restart()],
  ] as const) {
    for (let left = times; left > 0; left--) clock.after(below(STORM_MS), act)
  }
  await clock.runFor(STORM_MS)
  for (const { page } of tabs) page.thaw()
  await clock.runFor(3000)
  for (const { link } of tabs) link.resume()
  await clock.runFor(CALM_MS)

  const [[{ count }], sum] = [all('tallies'), all('votes').reduce((total, { amount }) => total + amount, 0)]
  if (count !== sum) faults.push(`The tally is ${count}, and the votes add up to ${sum}.`)
  const stateOf = (rowsOf) =>
    models.map(({ entity }) =>
      rowsOf(entity)
        .map(({ passwordHash, inviteCode, ...row }) => JSON.stringify(Object.entries(row).sort()))
        .sort(),
    )
  const shown = tabs.map(({ store, statuses }) => ({
    status: statuses.at(-1),
    state: stateOf((entity) => Object.values(store.getState().entities[entity] ?? {})),
  }))
  const expected = tabs.map(({ user }) => ({
    status: { state: 'online', pending: 0 },
    state: stateOf((entity) => readable(all, user, entity)),
  }))
  return { faults, shown, expected, codes }
}

it(`keeps every constraint and counter, and gives each user what the rules allow, for ${SEEDS} seeds`, async () => {
  const seen = new Set()
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
    const { faults, shown, expected, codes } = await simulate(seed)
    expect({ seed, faults: faults.slice(0, 3), tabs: shown }).toEqual({ seed, faults: [], tabs: expected })
    for (const code of codes) seen.add(code)
  }
  // The races have really been run.
  if (SEEDS >= 40) {
    expect([...seen]).toEqual(expect.arrayContaining(['NOT_UNIQUE', 'MISSING_PARENT', 'RESTRICTED', 'FORBIDDEN']))
  }
}, 7_200_000)
