import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import type { Browser } from 'playwright-core'
import { eventually, later, startHub } from '../hub/clients'
import { bundle, launch, servePage } from '../support/browser'
import { model } from '../sync/support'

/** Gzipped bytes. The targets are lower: see docs/size.md. `npm run size` prints today's sizes. */
const CEILINGS = { minimal: 68_000, rest: 133_000, 'web-socket': 107_000, 'on-demand': 136_000 }

/** For each part of the package, an import that brings it and a text that only its code has. */
const PARTS = {
  atoms: ['atoms', 'handle', 'add_attr'],
  transformer: ['transformer', 'toPlain', 'plainToClass'],
  link: ['sync', 'sync', 'batchMs'],
  rest: ['sync', 'restTransport', 'Idempotency-Key'],
  restRequests: ['sync', 'restTransport', 'receive() takes'],
  presets: ['sync', 'jsonApi', 'vnd.api+json'],
  webSocket: ['sync', 'webSocketTransport', 'WebSocket'],
  onDemand: ['sync', 'onDemand', 'cannot run on the server'],
  hub: ['sync', 'memoryHub', 'canWrite'],
  indexedDb: ['persistence', 'indexedDbStorage', 'IDBDatabase'],
}

const APPS = join(__dirname, 'apps')
const bundleApp = (name: string, external = []) =>
  bundle(readFileSync(join(APPS, `${name}.mjs`), 'utf8'), external, APPS)

describe.each([
  ['minimal', []],
  ['rest', ['link', 'rest', 'restRequests']],
  ['web-socket', ['link', 'webSocket']],
  ['on-demand', ['link', 'webSocket', 'onDemand']],
])('the %s app', (name, parts) => {
  let code: string
  beforeAll(() => void (code = bundleApp(name, ['rxjs'])))

  it('does not grow', () => {
    const { length } = gzipSync(code, { level: 9 })
    process.stderr.write(`The ${name} app is ${length} bytes, minified and gzipped.\n`)
    expect(length).toBeLessThan(CEILINGS[name])
  })

  it('holds only the parts that it uses', () => {
    expect(Object.keys(PARTS).filter((part) => code.includes(PARTS[part][2]))).toEqual(parts)
  })
})

it.each(Object.entries(PARTS))('would notice %s in a bundle', (_, [entry, name, text]) => {
  expect(bundle(`export { ${name} } from 'rxjs-entity-store/${entry}'`, ['rxjs'])).toContain(text)
})

describe('in Chromium, without unsafe-eval', () => {
  let browser: Browser
  beforeAll(async () => void (browser = await launch()))
  afterAll(() => browser.close())

  async function pageFor(name: string) {
    const [site, page] = await Promise.all([servePage(bundleApp(name)), browser.newPage()])
    later(() => site.close())
    later(() => page.close())
    return { page, url: site.url }
  }

  it('the minimal app shows its query', async () => {
    const { page, url } = await pageFor('minimal')
    await page.goto(url)
    expect(await page.title()).toBe('Notes')
  })

  it("the REST app sends its records, and follows the server's keys and values", async () => {
    const { page, url } = await pageFor('rest')
    const posts = []
    await page.route(`${url}api/**`, (route) => {
      const request = route.request()
      if (request.method() === 'GET') return route.fulfill({ json: [] })
      if (request.url().includes('/users')) return route.fulfill({ json: { id: 7, name: 'Ada' } })
      posts.push(request.postDataJSON())
      return route.fulfill({ json: { id: 1, userId: 7, title: 'Checked' } })
    })
    await page.goto(url)
    await eventually(async () => expect(await page.title()).toBe('Checked'))
    expect(posts).toMatchObject([{ userId: 7, title: 'Notes' }])
  })

  it("the WebSocket app sends its records, and shows the hub's changes", async () => {
    const { page, url } = await pageFor('web-socket')
    const hub = await startHub()
    await page.addInitScript(`globalThis.hubUrl = ${JSON.stringify(hub.url)}`)
    await page.goto(url)
    await eventually(async () => expect(await hub.space().get('posts', 1)).toMatchObject({ title: 'Notes' }))
    await hub.space().save('posts', 1, { title: 'Checked' })
    await eventually(async () => expect(await page.title()).toBe('Checked'))
  })

  it('the on-demand app follows a row that its query lists', async () => {
    const { page, url } = await pageFor('on-demand')
    const Post = model('posts', (m) => ({ userId: m.attr(null), title: m.string('') }))
    const hub = await startHub({
      models: [model('users', (m) => ({ name: m.string(''), posts: m.hasMany(Post, 'userId') })), Post],
    })
    await page.addInitScript(`globalThis.hubUrl = ${JSON.stringify(hub.url)}`)
    await page.goto(url)
    const userId = await eventually(async () => (await hub.space().get('posts', 1)).userId)
    await hub.space().save('posts', 2, { id: 2, userId, title: 'Better' })
    await eventually(async () => expect(await page.title()).toBe('Notes,Better'))
  })
})
