import { spawn } from 'node:child_process'
import { join } from 'node:path'
import { eventually, later } from '../hub/clients'
import { launch } from '../support/browser'
import { root } from '../support/typescript'

jest.setTimeout(600_000)

/** Starts a sample by its command, and gives a function that opens it in a new browser profile, or in a tab beside a page. */
async function start(script) {
  const child = spawn('npm', ['run', script], {
    cwd: root,
    env: { ...process.env, PORT: '0', NODE_ENV: 'development' },
    detached: true,
  })
  later(() => child.exitCode ?? process.kill(-child.pid, 'SIGTERM'))
  let output = ''
  const url = await new Promise<string>((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (data) => /Open (\S+)\n/.test((output += data)) && resolve(/Open (\S+)/.exec(output)[1]))
    }
    child.on('exit', () => reject(new Error(output)))
  })
  const browser = await launch()
  const errors = []
  later(async () => (await browser.close(), expect(errors).toEqual([])))
  return async (beside?) => {
    const profile = beside?.context() ?? (await browser.newContext({ viewport: { width: 1180, height: 720 } }))
    const page = Object.assign(await profile.newPage(), { received: [] })
    page.on('websocket', (socket) => socket.on('framereceived', ({ payload }) => page.received.push(String(payload))))
    page.setDefaultTimeout(15_000)
    page.on('pageerror', ({ message }) => errors.push(message))
    await page.goto(url)
    return page
  }
}

const snap = (page, name) => page.screenshot({ path: join(root, '.reports', `${name}.png`), fullPage: true })
const holds = (field, value) => eventually(async () => expect(await field.inputValue()).toBe(value))

it('keeps the two clients of the browser sample in step, through a time offline', async () => {
  const page = await (await start('sample:browser'))()
  const [laptop, phone] = ['Laptop', 'Phone'].map((name) => page.getByRole('region', { name }))
  await phone.getByLabel('Capital of Austria').waitFor()
  await phone.getByRole('switch').press('Space')
  await laptop.getByLabel('Capital of Austria').fill('Wien')
  await phone.getByLabel('Capital of Belgium').fill('Brussel')
  await phone.getByText('offline, 1 pending').waitFor()
  await page.getByText('hub → Laptop: replace countries/AT/capital "Wien"').waitFor()
  await snap(page, 'browser')
  await holds(phone.getByLabel('Capital of Austria'), 'Vienna')
  await phone.getByRole('switch').press('Space')
  await Promise.all([
    holds(phone.getByLabel('Capital of Austria'), 'Wien'),
    holds(laptop.getByLabel('Capital of Belgium'), 'Brussel'),
  ])
  await laptop.getByLabel('Find a country').fill('swi')
  expect(await laptop.getByRole('rowheader').allTextContents()).toEqual(['Switzerland'])
})

const card = (page, name) => page.getByRole('article', { name })
const column = (page, name) => page.getByRole('region', { name, exact: true })
const counts = (page, ...expected) =>
  eventually(async () => expect(await page.locator('h2 .badge').allTextContents()).toEqual(expected), 60_000)
const shows = (page, name, ...expected) =>
  eventually(async () => {
    const titles = column(page, name)
      .getByRole('article')
      .evaluateAll((cards) => cards.map((each) => each.ariaLabel))
    expect(await titles).toEqual(expected)
  })

it('opens the Angular board on 100,000 issues, and keeps it in step through paging, filters and a time offline', async () => {
  const open = await start('sample:angular')
  const [one, two] = [await open(), await open()]

  // Each column fetches its four cards, and five spare ones.
  await counts(one, '4,616', '3,077', '12,307')
  await one.getByText('this tab holds 27.').waitFor()
  await eventually(() => expect(new Set(one.received.join().match(/issue-\d+/g)).size).toBe(27))
  expect(one.received.join().length).toBeLessThan(15_000)

  await one.getByLabel('New issue').fill('Write the release notes')
  await one.keyboard.press('Enter')
  await card(two, 'release notes').getByLabel('Add a label').selectOption('docs')
  await card(two, 'release notes').getByLabel('Star docs').press('Enter')
  await card(one, 'release notes').getByText('★ docs').waitFor()
  await counts(two, '4,617', '3,077', '12,307')

  // A delete pulls the next card up, and the undo brings the issue back with its label.
  await card(one, 'Translate comments').getByLabel('Delete').click()
  await card(column(two, 'In progress'), 'Fix the focus in comments').waitFor()
  await counts(two, '4,617', '3,076', '12,307')
  await one.getByRole('button', { name: 'Undo' }).click()
  await card(two, 'Translate comments').getByText('☆ feature').waitFor()

  await card(one, 'Add shortcuts to settings').getByLabel('Status').selectOption('Done')
  await card(column(one, 'To do'), 'Add shortcuts to settings').getByText('Rejected: assign it first').waitFor()

  // Offline, an edit moves the card and the counts at once, in every tab, and survives a reload.
  await one.getByRole('switch').press('Space')
  await one.getByRole('status').getByText('offline').waitFor()
  await card(one, 'Speed up the inbox').getByLabel('Status').selectOption('Done')
  await card(column(one, 'Done'), 'Speed up the inbox').getByText('pending').waitFor()
  await counts(one, '4,617', '3,076', '12,308')
  await one.getByText('offline, 1 pending').waitFor()
  await snap(one, 'issue-board')
  const tab = await open(one)
  await card(column(tab, 'Done'), 'Speed up the inbox').getByText('pending').waitFor()
  await one.reload()
  await column(one, 'Done').getByText('cached').waitFor()
  await counts(one, '4,617', '3,076', '12,308')
  await card(one, 'Translate invites').getByLabel('Assignee').selectOption('Design')
  await tab.getByText('offline, 2 pending').waitFor()
  await column(one, 'To do').getByRole('button', { name: 'Next' }).click()
  await column(one, 'To do').getByText('will load when you are online').waitFor()
  await counts(two, '4,617', '3,077', '12,307')

  // The reload has made the other tab the leader, which now fetches this tab's second page.
  await one.getByRole('switch').press('Space')
  await counts(two, '4,617', '3,076', '12,308')
  await holds(card(two, 'Translate invites').getByLabel('Assignee'), 'Design')
  await shows(
    one,
    'To do',
    'Stop the flicker in search',
    'Add shortcuts to comments',
    'Add a dark theme to uploads',
    'Speed up uploads',
  )
  await column(one, 'To do').getByText('Page 2 of 1,155').waitFor()

  await one.getByLabel('Filter by label').selectOption('speed')
  await counts(one, '660', '438', '1,759')
  await column(one, 'To do').getByText('Page 1 of 165').waitFor()
  await one.getByLabel('Filter by assignee').selectOption('Design')
  await one.getByLabel('Search').fill('billing')
  await counts(one, '10', '14', '52')
  for (const page of [2, 3]) {
    await column(one, 'To do').getByRole('button', { name: 'Next' }).click()
    await column(one, 'To do').getByText(`Page ${page} of 3`).waitFor()
  }
  await shows(one, 'To do', 'Speed up billing', 'Speed up billing')
  expect(new Set([one, tab].flatMap(({ received }) => received.join().match(/issue-\d+/g))).size).toBeLessThan(200)
})
