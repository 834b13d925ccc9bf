import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import type { Browser, Page } from 'playwright-core'
import { launch } from '../support/browser'
import { blocksOf, programOf } from '../support/examples'
import { root } from '../support/typescript'
import { newApp, run, serve, startApi } from './angular/cli-app'

// Real apps of the Angular CLI get the packed package through `ng add`, are built, and run on a server and in Chromium.
// To try another version, set ANGULAR to a folder with a package.json and a lockfile like those in angular/21.

jest.setTimeout(900_000)

const FOLDERS = process.env.ANGULAR?.split(',') ?? ['19', '21']
const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
const manifest = manifestIn(root)
const TARBALL = `${manifest.name}-${manifest.version}.tgz`

const SHOP = {
  customers: [
    { id: '1', name: 'Ada' },
    { id: '2', name: 'Ben' },
  ],
  orders: [
    { id: '1', title: 'Tea', total: 30, customerId: '1' },
    { id: '2', title: 'Ink', total: 10, customerId: '2' },
    { id: '3', title: 'Jam', total: 50, customerId: '1' },
    { id: '4', title: 'Oil', total: 20, customerId: '1' },
    { id: '5', title: 'Wax', total: 40, customerId: '2' },
  ],
  invoices: [
    { id: '1', paid: false },
    { id: '2', paid: false },
  ],
}

let browser: Browser, page: Page, pageErrors: string[]
beforeAll(async () => void (browser = await launch()))
afterAll(() => browser.close())

beforeEach(async () => {
  pageErrors = []
  page = await browser.newPage()
  page.setDefaultTimeout(60_000)
  page.on('pageerror', ({ message }) => pageErrors.push(message))
  // Chromium also logs each request that fails, as some here are meant to.
  page.on(
    'console',
    (line) => line.type() === 'error' && !line.text().startsWith('Failed to load') && pageErrors.push(line.text()),
  )
})
afterEach(async () => {
  await page.close()
  expect(pageErrors).toEqual([])
})

/** Waits until the elements have these texts or values. */
async function shows(selector, ...texts) {
  const read = `[...document.querySelectorAll('${selector}')].map((each) => (each.value || each.textContent).trim())`
  const wanted = JSON.stringify(JSON.stringify(texts))
  await page.waitForFunction(`JSON.stringify(${read}) === ${wanted}`).catch(async (error) => {
    expect(await page.evaluate(read)).toEqual(texts)
    throw error
  })
}

const writesTo = async (api) => (await api.requests()).filter((line) => !line.startsWith('GET'))

it('has an app that uses every export of the Angular entry', () => {
  const folder = join(__dirname, 'angular/app')
  const source = readdirSync(folder).map((file) => readFileSync(join(folder, file), 'utf8'))
  const names = /\{ (.+) \} =/.exec(readFileSync(join(root, manifest.exports['./angular'].node), 'utf8'))[1].split(', ')
  const fromNgAdd = ['httpTransport', 'provideEntityStore', 'provideSync']
  expect(names.filter((name) => !source.join().includes(name)).sort()).toEqual(fromNgAdd)
})

describe.each(FOLDERS)('Angular %s', (name) => {
  const pinned = resolve(__dirname, 'angular', name)
  const major = parseInt(manifestIn(pinned).dependencies['@angular/core'])
  const hasSignalForms = major >= 21
  let scratch, shop

  beforeAll(async () => {
    scratch = mkdtempSync(join(tmpdir(), 'entity-store-angular-'))
    const packages = join(scratch, 'packages')
    await run(root, 'npm', 'pack', '--ignore-scripts', '--pack-destination', scratch)
    cpSync(pinned, packages, { recursive: true })
    await run(packages, 'npm', 'ci', '--ignore-scripts')
    shop = await newApp(packages, join(scratch, 'shop'), '--ssr', ...(major === 19 ? ['--server-routing'] : []))
  })
  afterAll(() => rmSync(scratch, { recursive: true, force: true }))

  describe('an app with server rendering, Material and forms', () => {
    let api, site, built, requestsOfBuild

    beforeAll(async () => {
      api = await startApi(SHOP)
      await shop.ng('add', `../${TARBALL}`, '--skip-confirmation', `--api=${api.origin}`, '--preset=json-server')
      cpSync(join(__dirname, 'angular/app'), join(shop.folder, 'src/app'), { recursive: true })
      shop.write(`src/app/${major === 19 ? 'app.component' : 'app'}.html`, '<router-outlet />')

      const config = 'src/app/app.config.ts'
      // The entries for uuid need that package, which the app lacks.
      const entries = Object.keys(manifest.exports).filter((entry) => !/\.json$|uuid/.test(entry))
      const imports = [
        "import { withComponentInputBinding } from '@angular/router'",
        "import { onDemand } from 'rxjs-entity-store/sync'",
        "import { markStable } from './mark-stable'",
        "import { Customer, Order } from './models'",
        // With skipLibCheck off, this version's TypeScript checks the declarations of every entry.
        ...entries.map((entry) => `import type {} from '${manifest.name}${entry.slice(1)}'`),
      ]
      shop.replace(config, /^/, `${imports.join('\n')}\n`)
      shop.replace(config, 'models: []', 'models: [Customer, onDemand(Order)]')
      shop.replace(config, 'provideRouter(routes)', 'provideRouter(routes, withComponentInputBinding()), markStable')
      shop.replace('tsconfig.json', '"skipLibCheck": true', '"skipLibCheck": false')
      // This app is larger than a new one. bundle.slow.spec.ts watches the package's own size.
      shop.replace('angular.json', '900kB', '1.2MB')
      if (!hasSignalForms) {
        shop.replace('src/app/app.routes.ts', /.*signal-form.*/, '')
        rmSync(join(shop.folder, 'src/app/signal-form.ts'))
      }
      if (major === 19) {
        // The first only passes the work on to the second, and would bring all of webpack with it.
        shop.replace('angular.json', '@angular-devkit/build-angular:application', '@angular/build:application')
        shop.replace(config, /^/, "import { provideNoopAnimations } from '@angular/platform-browser/animations'\n")
        shop.replace(config, 'markStable,', 'markStable, provideNoopAnimations(),')
      }

      built = await shop.ng('build')
      requestsOfBuild = await api.requests()
      site = await serve(shop.folder, "import { reqHandler as listener } from './dist/shop/server/server.mjs'")
    })
    beforeEach(() => api.requests())
    afterEach(() => expect(site?.errors).toBeFalsy())
    afterAll(() => Promise.all([api?.close(), site?.close()]))

    async function open(path) {
      const html = await (await page.goto(`${site.origin}${path}`)).text()
      await page.waitForSelector('body.stable')
      return html
    }

    it('builds without a warning, and without a request to the API', () => {
      expect(built).not.toMatch(/warning|error/i)
      expect([shop.has('dist/shop/browser/prerendered/index.html'), requestsOfBuild]).toEqual([true, []])
    })

    it('is left as it is by a second ng add', async () => {
      expect(await shop.ng('add', manifest.name, '--api=/other')).toContain('Nothing to be done')
    })

    it('renders a sorted page on the server, hydrates it without a request, and pages and sorts', async () => {
      const asked = []
      page.on('request', (request) => request.url().startsWith(api.origin) && asked.push(request.url()))
      expect(await open('/')).toMatch(/Orders of 2 customers[^]*Ink for Ben[^]*Oil for Ada[^]*1 – 2 of 5/)
      await shows('td a', 'Ink for Ben', 'Oil for Ada')
      expect(asked).toEqual([])
      await page.getByLabel('Next page').click()
      await shows('td a', 'Tea for Ada', 'Wax for Ben')
      await page.getByText('Total').click()
      await shows('td a', 'Jam for Ada', 'Wax for Ben')
      await shows('.mat-mdc-paginator-range-label', '1 – 2 of 5')
    })

    it('fills a prerendered page in the browser', async () => {
      await open('/prerendered')
      await shows('td a', 'Ink for Ben', 'Oil for Ada')
    })

    it('resolves a record on the server, and redirects if there is none', async () => {
      expect(await open('/orders/1')).toContain('Resolved as Tea')
      expect(await open('/orders/9')).toContain('Ink for Ben')
    })

    it("adds a lazy route's model to the link", async () => {
      await open('/')
      await page.getByText('Invoices').click()
      await shows('h1', 'resolved: 2 unpaid, 0 unsaved')
      await page.getByText('Pay').click()
      await shows('h1, button', 'resolved: 1 unpaid, 0 unsaved', 'Sent')
      expect(await writesTo(api)).toEqual(['PATCH /invoices/1 {"paid":true}'])
    })

    it.each([['reactive', '/orders/3', 'Jam'], ...(hasSignalForms ? [['signal', '/signals/5', 'Wax']] : [])])(
      "saves a %s form, after showing the server's error on its control",
      async (_, path, title) => {
        await open(path)
        await shows('input', title)
        await page.fill('input', 'No')
        await page.click('button')
        await shows('input, [role=alert]', 'No', 'Too short.')
        await page.fill('input', 'Honey')
        await page.click('button')
        await shows('[role=alert], [role=status]', '', 'Saved as Honey')
        const patch = `PATCH /orders/${path.at(-1)}`
        expect(await writesTo(api)).toEqual([`${patch} {"title":"No"}`, `${patch} {"title":"Honey"}`])
      },
    )
  })

  // The manual is written for the newest versions.
  if (!hasSignalForms) return

  describe('the manual', () => {
    const blocks = blocksOf('docs/tutorial.md')
    let tasks, api, site

    beforeAll(async () => {
      tasks = await newApp(shop.folder, join(scratch, 'tasks'))
      api = await startApi(JSON.parse(blocks.find(({ language }) => language === 'json').code))
      const withApi = (text) => text.replaceAll('http://localhost:3000', api.origin)
      const [, command] = /ng (add .+)/.exec(blocks.map(({ code }) => code).join(''))
      await tasks.ng(...withApi(command).split(' '))
      for (const { file, code } of blocks) if (file) tasks.write(file, withApi(code))
      // It is the build that `npm start` serves, in which Angular makes its extra checks.
      await tasks.ng('build', '--configuration=development')
      const files = JSON.stringify(join(tasks.folder, 'dist/tasks/browser'))
      site = await serve(root, `import sirv from 'sirv'\nconst listener = sirv(${files})`)
    })
    afterAll(() => Promise.all([api?.close(), site?.close()]))

    it('has a tutorial whose app does what its last step says', async () => {
      const TITLES = '[aria-label=Title]'
      const showsStatus = (total, state, unsaved) =>
        shows('p', `${total} tasks. The link is ${state}, with ${unsaved} unsaved changes.`)
      await page.goto(site.origin)
      await shows(TITLES, 'Plan a trip', 'Call the bank', 'Pay the rent', 'Fix the bike', 'Book a dentist')
      await page.getByText('Next').click()
      await shows(`${TITLES}, span`, 'Water the plants', 'Buy milk', 'Page 2 of 2')

      const patched = page.waitForResponse((response) => response.request().method() === 'PATCH')
      await page.getByLabel('Done', { exact: true }).first().check()
      await patched
      expect(await writesTo(api)).toEqual(['PATCH /tasks/2 {"done":true}'])

      await page.getByPlaceholder('Type a task').fill('Learn to juggle')
      await page.keyboard.press('Enter')
      await shows(TITLES, 'Book a dentist', 'Water the plants', 'Buy milk')
      await showsStatus(8, 'online', 0)
      await page.getByText('Delete').last().click()
      await shows(TITLES, 'Book a dentist', 'Water the plants')
      await showsStatus(7, 'online', 0)

      await page.route(`${api.origin}/**`, (route) => route.abort('connectionrefused'))
      await page.locator(TITLES).first().fill('Book a vet')
      await page.keyboard.press('Tab')
      await showsStatus(7, 'offline', 1)
      await page.unrouteAll()
      await showsStatus(7, 'online', 0)
      expect(await api.get('/tasks/3')).toMatchObject({ title: 'Book a vet' })
    })

    it('has Angular examples that compile, with their templates', async () => {
      const pages = ['README.md', ...readdirSync(join(root, 'docs')).map((file) => `docs/${file}`)].filter(
        (file) => file.endsWith('.md') && programOf(file).all.includes("from '@angular/"),
      )
      expect(pages).toEqual(expect.arrayContaining(['README.md', 'docs/angular.md']))
      for (const file of pages) tasks.write(`manual/${file}.ts`, programOf(file).all)
      // docs.spec.ts checks these against the real types of a test runner.
      tasks.write(
        'manual/globals.d.ts',
        'declare const describe: any, it: any, expect: any, beforeEach: any, afterEach: any',
      )
      const options = { extends: '../tsconfig.json', compilerOptions: { noEmit: true }, include: ['**/*.ts'] }
      tasks.write('manual/tsconfig.json', JSON.stringify(options))
      expect(await run(tasks.folder, 'npx', 'ngc', '-p', 'manual/tsconfig.json')).toBe('')
    })
  })
})
