import { spawn } from 'node:child_process'
import { join } from 'node:path'
import { eventually, later } from '../hub/clients'
import { launch } from '../support/browser'
import { root } from '../support/typescript'

jest.setTimeout(600_000)

/** Starts a sample by its command, and gives a function that opens a window on it. */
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
  return async () => {
    const page = await browser.newPage({ viewport: { width: 1180, height: 720 } })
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

it('keeps two windows of the Angular board in step, with filters, paging, undo and marks', async () => {
  const open = await start('sample:angular')
  const [one, two] = [await open(), await open()]
  const card = (page, name) => page.getByRole('article', { name })
  await one.getByText('Page 1 of 2').waitFor()
  await one.getByLabel('New issue').fill('Write the release notes')
  await one.keyboard.press('Enter')
  await card(two, 'release notes').getByLabel('Add a label').selectOption('docs')
  await card(two, 'release notes').getByLabel('Star docs').press('Enter')
  await card(one, 'release notes').getByText('★ docs').waitFor()

  await card(one, 'Sign-in loops').getByLabel('Status').selectOption('Done')
  await card(one.getByRole('region', { name: 'To do' }), 'Sign-in loops')
    .getByText('Rejected: assign it first')
    .waitFor()
  await one.getByRole('switch').press('Space')
  await card(one, 'Dark theme').getByLabel('Assignee').selectOption('Design')
  await Promise.all([
    one.getByText('offline, 1 pending').waitFor(),
    card(one, 'Dark theme').getByText('pending').waitFor(),
  ])
  await snap(one, 'issue-board')
  await one.getByRole('switch').press('Space')
  await holds(card(two, 'Dark theme').getByLabel('Assignee'), 'Design')

  await card(one, 'Export issues').getByLabel('Delete').click()
  await card(two, 'Export issues').waitFor({ state: 'detached' })
  await one.getByRole('button', { name: 'Undo' }).click()
  await card(two, 'Export issues').getByText('☆ feature').waitFor()

  await two.getByRole('button', { name: 'Next' }).click()
  await card(two, 'Trim the font files').waitFor()
  await two.getByLabel('Filter by label').selectOption('speed')
  await two.getByText('Page 1 of 1').waitFor()
  expect(await two.getByRole('article').count()).toBe(3)
})
