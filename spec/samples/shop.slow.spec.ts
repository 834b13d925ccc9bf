import { spawnSync } from 'node:child_process'
import { mkdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { eventually, later, tempFile } from '../hub/clients'
import { launch } from '../support/browser'
import { root } from '../support/typescript'
import { folder, startShop } from './shop'

jest.setTimeout(600_000)

function npm(args, env = {}) {
  const options = {
    cwd: folder,
    encoding: 'utf8',
    env: { ...process.env, NODE_ENV: 'development', NO_COLOR: '1', ...env },
  } as const
  const { status, stdout, stderr } = spawnSync('npm', args, options)
  if (status !== 0) throw new Error(`npm ${args.join(' ')} has failed:\n${stdout}${stderr}`)
  return stdout + stderr
}

let browser
let requestsOfBuild: string[]

beforeAll(async () => {
  const log = tempFile('requests.log')
  npm(['ci', '--ignore-scripts', '--no-audit'])
  npm(['run', 'build'], {
    FETCH_LOG: log,
    NODE_OPTIONS: `--require ${JSON.stringify(join(__dirname, 'note-fetches.cjs'))}`,
  })
  requestsOfBuild = readFileSync(log, 'utf8').trim().split('\n')
  mkdirSync(join(root, '.reports'), { recursive: true })
  browser = await launch()
})
afterAll(() => browser?.close())

/** A shop, and a page that notes its errors and every text that its paginator has had. */
async function open() {
  const shop = await startShop()
  const context = await browser.newContext({
    baseURL: shop.url,
    viewport: { width: 1180, height: 890 },
    reducedMotion: 'reduce',
  })
  const page = await context.newPage()
  page.setDefaultTimeout(30_000)
  const errors = []
  page.on('pageerror', ({ message }) => errors.push(message))
  page.on('console', (message) => ['error', 'warning'].includes(message.type()) && errors.push(message.text()))
  await page.addInitScript(`
    window.ranges = []
    new MutationObserver(() => {
      const range = document.querySelector('.mat-mdc-paginator-range-label')?.textContent.trim()
      if (range && range !== ranges.at(-1)) ranges.push(range)
    }).observe(document, { subtree: true, childList: true, characterData: true })`)
  later(async () => {
    await context.close()
    // The browser itself logs each refusal that a spec provokes.
    expect(errors.filter((error) => !error.startsWith('Failed to load resource'))).toEqual([])
  })
  return { shop, page, errors }
}

/** Angular takes these attributes away once it has hydrated the page and replayed its events. */
const hydrated = (page) => page.waitForFunction(`!document.querySelector('[ngh], [jsaction]')`)

async function visit(page, path) {
  const response = await page.goto(path)
  await hydrated(page)
  return response
}

/** Opens a page as the coffee shop, whose login is made without the form. */
async function openAt(path) {
  const opened = await open()
  await opened.page.request.post('/api/session', { data: { user: 'coffee', password: 'demo' } })
  opened.shop.calls.length = 0
  return { ...opened, html: await (await visit(opened.page, path)).text() }
}

async function logIn(page, user, password = 'demo') {
  await page.getByLabel('User name').fill(user)
  await page.getByLabel('Password').fill(password)
  await button(page, 'Log in').click()
}

async function choose(page, select, ...options) {
  await select.press('Enter')
  for (const name of options) await page.getByRole('option', { name }).click()
  if (await page.locator('[aria-multiselectable=true]').count()) await page.keyboard.press('Escape')
  await page.getByRole('listbox').waitFor({ state: 'detached' })
}

const button = (page, name) => page.getByRole('button', { name, exact: true })
const line = (page, number) => page.getByRole('group', { name: `Line ${number}` })
const snap = (page, name) =>
  page.screenshot({ path: join(root, '.reports', `shop-${name}.png`), animations: 'disabled' })
const down = (from, count = 10) => Array.from({ length: count }, (_, at) => String(from - at))
const writes = (shop) => shop.calls.filter(({ line }) => !line.startsWith('GET')).map(({ line, body }) => [line, body])
const texts = async (locator) => (await locator.allInnerTexts()).map((text) => text.replace(/\s+/g, ' ').trim())
const has = (locator, expected) => eventually(async () => expect(await texts(locator)).toEqual(expected), 30_000)
const shows = (page, column, expected) => has(page.locator(`td.mat-column-${column}`), expected)
const range = (page, expected) => has(page.locator('.mat-mdc-paginator-range-label'), [expected])

/** The coffee shop's orders as the API has them, to check the app's pages against. */
const ordersOf = async (page) => (await page.request.get('/api/orders')).json()

it('builds without calling an API', () => {
  // The build starts the app in a worker, to learn its routes.
  expect(requestsOfBuild).toContain('worker')
  expect(requestsOfBuild.filter((path) => path.includes('/api'))).toEqual([])
})

it('passes its own unit specs', () => {
  expect(npm(['test', '--', '--watch=false'])).toMatch(/Tests +\d+ passed/)
})

it('renders the login for an anonymous request, and calls no API before the login', async () => {
  const { shop, page } = await open()
  const response = await visit(page, '/orders/7')
  expect(response.url()).toBe(`${shop.url}/login`)
  expect(await response.text()).toContain('Log in to your shop')
  await snap(page, 'login')

  await logIn(page, 'coffee', 'wrong')
  await page.getByRole('alert').getByText('The user name or the password is wrong.').waitFor()
  expect(shop.calls.map(({ line }) => line)).toEqual(['POST /api/session'])

  await logIn(page, 'coffee')
  await shows(page, 'number', down(1135))
  expect(shop.serverErrors).toEqual([])
})

it('renders the rows in order on the server, and hydrates them without a request or an error', async () => {
  const { shop, page, errors, html } = await openAt('/orders')
  expect([...html.matchAll(/href="\/orders\/\d+"[^>]*>\s*(\d+)/g)].map(([, number]) => number)).toEqual(down(1135))
  expect(html).toContain('1 – 10 of 135')
  await shows(page, 'number', down(1135))
  await snap(page, 'table')

  // Whatever hydration had asked for would come before this request.
  await button(page, 'Log out').click()
  await page.waitForURL('/login')
  expect(shop.calls.filter(({ from }) => from === 'browser').map(({ line }) => line)).toEqual(['DELETE /api/session'])
  expect(await page.evaluate('ranges')).toEqual(['1 – 10 of 135'])
  expect([...errors, ...shop.serverErrors]).toEqual([])
})

it('pages, sorts and searches on the server, and keeps the last page while the next loads', async () => {
  const { shop, page } = await openAt('/orders')
  const orders = await ordersOf(page)
  shop.calls.length = 0

  await button(page, 'Next page').click()
  await shows(page, 'number', down(1125))
  const release = shop.hold()
  await button(page, 'Next page').click()
  await page.getByRole('progressbar').waitFor()
  await shows(page, 'number', down(1125))
  release()
  await shows(page, 'number', down(1115))

  await button(page, 'Customer').click()
  const names = orders.map(({ customer }) => customer).sort(new Intl.Collator('en').compare)
  await shows(page, 'customer', names.slice(0, 10))

  await button(page, 'Total').click()
  const cheapest = orders.toSorted((a, b) => a.total - b.total || b.number - a.number)
  const numbers = (list) => list.slice(0, 10).map(({ number }) => String(number))
  await shows(page, 'number', numbers(cheapest))

  await page.getByRole('searchbox').fill('OKAF')
  const found = cheapest.filter(({ customer }) => customer.includes('Okafor'))
  await shows(page, 'number', numbers(found))
  await range(page, '1 – 10 of 13')
  expect(await page.evaluate('ranges')).toEqual(
    [1, 11, 21, 1].map((at) => `${at} – ${at + 9} of 135`).concat('1 – 10 of 13'),
  )

  await choose(page, page.getByRole('combobox', { name: 'Status' }), 'Paid')
  await shows(page, 'number', numbers(found.filter(({ status }) => status === 'paid')))

  // A percent sign is text, and no wildcard.
  await page.getByRole('searchbox').fill('%')
  await page.getByText('No orders match').waitFor()
  await snap(page, 'empty')
  expect(shop.calls.filter(({ line }) => !/^GET \/api\/orders\?.*_per_page=\d\d?(&|$)/.test(line))).toEqual([])
})

it('opens an order once it has loaded, renders it on the server, and says when there is none', async () => {
  const { shop, page } = await openAt('/orders')
  const lines = ['Decaf, 250 g $9.80 3 $29.40', 'Hand grinder $69.00 2 $138.00', 'Pour-over kettle $45.75 1 $45.75']
  const release = shop.hold()
  await page.getByRole('link', { name: '1135' }).click()
  await eventually(() => expect(shop.calls.at(-1).line).toContain('GET /api/orders/135'))
  expect(page.url()).toBe(`${shop.url}/orders`)
  release()
  await page.getByRole('heading', { name: 'Order 1135' }).waitFor()
  await has(page.locator('tbody tr'), lines)
  await snap(page, 'detail')

  shop.calls.length = 0
  expect(await (await visit(page, '/orders/135')).text()).toContain('Hand grinder')
  await has(page.locator('tbody tr'), lines)
  await button(page, 'Log out').click()
  await page.waitForURL('/login')
  expect(shop.calls.filter(({ from }) => from === 'browser').map(({ line }) => line)).toEqual(['DELETE /api/session'])

  await logIn(page, 'coffee')
  await page.waitForURL('/orders')
  expect(await (await visit(page, '/orders/999')).text()).toContain('There is no such order')
})

it('sends only the field that was edited', async () => {
  const { shop, page } = await openAt('/orders/135/edit')
  await page.getByLabel('Customer').fill('Noor Aziz')
  await button(page, 'Save').click()
  await page.getByRole('definition').getByText('Noor Aziz').waitFor()
  expect(writes(shop)).toEqual([['PATCH /api/orders/135', { customer: 'Noor Aziz' }]])
})

it("shows the server's error on the line that it names, and saves the mended order", async () => {
  const { page } = await openAt('/orders/135/edit')
  await line(page, 1).getByLabel('Remove line').click()
  await line(page, 2).getByLabel('Quantity').fill('99')
  await button(page, 'Save').click()
  await line(page, 2).getByText('Only 12 left.').waitFor()
  await has(page.locator('mat-error'), ['Only 12 left.'])
  await snap(page, 'form')

  await line(page, 2).getByLabel('Quantity').fill('12')
  await has(page.locator('mat-error'), [])
  await button(page, 'Save').click()
  await page.waitForURL('/orders/135')
  await has(page.locator('tbody tr'), ['Hand grinder $69.00 2 $138.00', 'Pour-over kettle $45.75 12 $549.00'])
  await has(page.locator('.total'), ['Total $687.00'])
})

it('creates an order with its lines and tags in one request', async () => {
  const { shop, page } = await openAt('/orders')
  await page.getByRole('link', { name: 'New order' }).click()
  await button(page, 'Save').click()
  await has(page.locator('mat-error'), ['Enter a name.', 'Choose a product.'])

  await page.getByLabel('Customer').fill('Noor Aziz')
  await choose(page, page.getByRole('combobox', { name: 'Tags' }), 'Gift', 'Express')
  await choose(page, line(page, 1).getByRole('combobox'), 'Hand grinder')
  await button(page, 'Add a product').click()
  await choose(page, line(page, 2).getByRole('combobox'), 'Paper filters')
  await line(page, 2).getByLabel('Quantity').fill('2')
  await button(page, 'Save').click()

  await page.getByRole('heading', { name: 'Order 1136' }).waitFor()
  await has(page.locator('.total'), ['Total $77.50'])
  expect(writes(shop)).toMatchObject([
    [
      'POST /api/orders',
      {
        customer: 'Noor Aziz',
        lines: [
          { productId: '4', quantity: 1 },
          { productId: '6', quantity: 2 },
        ],
      },
    ],
  ])
  expect((await ordersOf(page)).at(-1).tags.toSorted()).toEqual(['1', '2'])
  await page.getByLabel('Back to the orders').click()
  await shows(page, 'number', down(1136))
  await range(page, '1 – 10 of 136')
})

it('takes a deleted row away at once, and brings it back if the server refuses', async () => {
  const { shop, page } = await openAt('/orders')
  const without = (number, count) => down(1135, count).filter((each) => each !== number)

  const release = shop.hold()
  await button(page, 'Delete order 1133').click()
  await shows(page, 'number', without('1133', 10))
  await range(page, '1 – 10 of 134')
  release()
  await page.getByText('Order 1133 was not deleted. It has already shipped.').waitFor()
  await shows(page, 'number', down(1135))
  await range(page, '1 – 10 of 135')
  await snap(page, 'refused')

  await page.getByRole('link', { name: '1134' }).click()
  await button(page, 'Delete').click()
  await page.getByText('Order 1134 was deleted.').waitFor()
  await shows(page, 'number', without('1134', 11))
  expect(writes(shop).map(([line]) => line)).toEqual(['DELETE /api/orders/133', 'DELETE /api/orders/134'])
})

it('shows nothing of one user to the next', async () => {
  const { page } = await openAt('/orders/42')
  await page.getByLabel('Back to the orders').click()
  await button(page, 'Delete order 1133').click()
  await page.getByText('was not deleted').waitFor()
  await button(page, 'Log out').click()
  await page.getByRole('heading', { name: 'Log in to your shop' }).waitFor()
  await page.evaluate(`
    window.seen = document.body.innerText
    new MutationObserver(() => (seen += document.body.innerText))
      .observe(document, { subtree: true, childList: true, characterData: true })`)

  // Both shops have an order 42, and use the same keys for their products and tags.
  await logIn(page, 'plants')
  await shows(page, 'number', down(5042))
  await page.getByRole('link', { name: '5042' }).click()
  await page.getByRole('cell', { name: 'Snake plant' }).waitFor()
  expect(await page.evaluate('seen')).not.toMatch(
    /Harbour|\b1[01]\d\d\b|of 13\d|Gift|Express|Wholesale|blend|grinder|mug|kettle/,
  )
})

it('goes to the login when the session has expired', async () => {
  const { shop, page } = await openAt('/orders')
  const [token] = (await page.context().cookies()).filter(({ httpOnly }) => httpOnly)
  await page.context().addCookies([{ ...token, value: 'expired' }])
  await button(page, 'Customer').click()
  await page.waitForURL('/login')
  for (const path of ['/orders', '/orders/135']) expect((await visit(page, path)).url()).toBe(`${shop.url}/login`)
  await logIn(page, 'plants')
  await shows(page, 'number', down(5042))
})

it("ends a tab's session when another tab has logged in as someone else", async () => {
  const { shop, page } = await openAt('/orders/42')
  await page.request.post('/api/session', { data: { user: 'plants', password: 'demo' } })
  await button(page, 'Delete').click()
  await page.waitForURL('/login')
  await logIn(page, 'plants')
  await shows(page, 'number', down(5042))
  expect(shop.calls.filter(({ line }) => line.startsWith('DELETE'))).toEqual([])
})

it('renders while the API is down, and recovers when it is back', async () => {
  const { shop, page } = await openAt('/login')
  shop.isDown = true
  expect(await (await visit(page, '/orders/135')).text()).toContain('This page could not be loaded')
  expect(await (await visit(page, '/orders/135/edit')).text()).toContain('The order could not be loaded')
  expect(await (await visit(page, '/orders')).text()).toContain('The orders could not be loaded')
  await page.getByText('The orders could not be loaded').waitFor()
  await snap(page, 'down')
  shop.isDown = false
  await shows(page, 'number', down(1135))
})

it('fits a phone', async () => {
  const { page } = await openAt('/login')
  await page.setViewportSize({ width: 360, height: 740 })
  for (const path of ['/login', '/orders', '/orders/135', '/orders/135/edit']) {
    await visit(page, path)
    const overflowing = `[document.documentElement, ...document.querySelectorAll('.card')].filter((box) => box.scrollWidth > box.clientWidth).length`
    expect([path, await page.evaluate(overflowing)]).toEqual([path, 0])
  }
})
