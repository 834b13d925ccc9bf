import { join } from 'node:path'
import { createStore } from 'rxjs-entity-store'
import { sync } from 'rxjs-entity-store/sync'
import { serve } from '../serve.js'
import { Issue, Label, models, Project, STATUSES, Team } from './src/models.js'

const TITLES = {
  web: [
    'Sign-in loops on Safari',
    'Dark theme for settings',
    'Cache the avatar images',
    'Export issues as CSV',
    'Focus is lost in dialogs',
    'Shrink the first bundle',
    'Search ignores accents',
    'Document the webhooks',
    'Retry failed uploads',
    'Dates show in UTC',
    'Trim the font files',
  ],
  mobile: ['Pull to refresh', 'Crash on rotation', 'Offline drafts'],
}
const LABELS = ['bug', 'feature', 'speed', 'docs']
const TEAMS = ['Frontend', 'Platform', 'Design']

void serve(
  join(__dirname, 'dist/browser'),
  async (space) => {
    const store = createStore()
    store.repo(Project).save([
      { id: 'web', name: 'Web app' },
      { id: 'mobile', name: 'Mobile app' },
    ])
    store.repo(Label).save(LABELS.map((name) => ({ id: name, name })))
    store.repo(Team).save(TEAMS.map((name) => ({ id: name, name })))
    for (const [projectId, titles] of Object.entries(TITLES)) {
      titles.forEach((title, at) => {
        const label = /loops|lost|ignores|UTC|Crash/.test(title)
          ? 'bug'
          : /Cache|Shrink|Trim/.test(title)
            ? 'speed'
            : /Document/.test(title)
              ? 'docs'
              : 'feature'
        const assigneeId = at === 0 ? '' : TEAMS[(at >> 1) % 3]
        store.repo(Issue).save({
          title,
          projectId,
          assigneeId,
          status: STATUSES[at % 3],
          openedAt: -at,
          labels: [{ id: label, pivot: { starred: at % 4 === 0 } }],
        })
      })
    }
    const link = sync(store, space.connect(), { models })
    await link.flush()
    link.close()
  },
  { canWrite: ({ after }) => after?.status !== 'Done' || Boolean(after.assigneeId) || 'assign it first' },
)
