import type { Patch } from 'rxjs-entity-store'
import type { ServerSpace } from 'rxjs-entity-store/hub'
import { STATUSES } from './src/models.js'

const [ISSUES, ISSUES_PER_COMMIT] = [100_000, 5000]
const PROJECTS = {
  web: 'Web app',
  mobile: 'Mobile app',
  desktop: 'Desktop app',
  admin: 'Admin console',
  site: 'Website',
}
const TEAMS = ['Frontend', 'Platform', 'Design']
/** Most issues are done. The lists have lengths without a common factor, so every combination occurs. */
const STATUS_MIX = [0, 2, 1, 2, 2, 0, 2, 2, 1, 2, 0, 2, 2].map((at) => STATUSES[at]!)
const TASKS = [
  ['bug', 'Fix the focus in'],
  ['feature', 'Add a dark theme to'],
  ['speed', 'Speed up'],
  ['docs', 'Document'],
  ['bug', 'Stop the flicker in'],
  ['feature', 'Translate'],
  ['feature', 'Add shortcuts to'],
] as const
const AREAS = [
  'sign-in',
  'settings',
  'search',
  'uploads',
  'billing',
  'reports',
  'exports',
  'the inbox',
  'comments',
  'profiles',
  'invites',
]

/** Writes patches straight to the hub, so that no store has to hold all the issues. */
export async function seed(space: ServerSpace): Promise<void> {
  console.log(`Writing ${ISSUES.toLocaleString('en')} issues to the hub…`)
  await space.write([
    ...Object.entries(PROJECTS).map(([id, name]) => add('projects', id, { id, name })),
    ...TEAMS.map((name) => add('teams', name, { id: name, name })),
    ...[...new Set(TASKS.map(([label]) => label))].map((name) => add('labels', name, { id: name, name })),
  ])
  for (let first = 1; first <= ISSUES; first += ISSUES_PER_COMMIT) {
    await space.write(Array.from({ length: ISSUES_PER_COMMIT }, (_, at) => issue(first + at)).flat())
  }
}

function issue(number: number): Patch[] {
  const id = `issue-${number}`
  const [labelId, task] = pick(TASKS, number)
  const status = pick(STATUS_MIX, number)
  return [
    add('issues', id, {
      id,
      title: `${task} ${pick(AREAS, number)}`,
      status,
      movedAt: number,
      projectId: pick(Object.keys(PROJECTS), number),
      assigneeId: status === 'To do' && number % 2 === 0 ? '' : pick(TEAMS, number),
    }),
    add('issueLabels', JSON.stringify([id, labelId]), { issueId: id, labelId, starred: number % 4 === 0 }),
  ]
}

function add(entity: string, key: string, value: object): Patch {
  return { op: 'add', path: [entity, key], value }
}

function pick<T>(choices: readonly T[], number: number): T {
  return choices[number % choices.length]!
}
