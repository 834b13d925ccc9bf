// Restoring from IndexedDB and saving one edit, in Chromium.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { fileURLToPath } from 'node:url'
import { buildSync } from 'esbuild'
import { chromium } from 'playwright-core'
import { median } from '../timing.js'

const entryPoints = [fileURLToPath(new URL('indexed-db.part.js', import.meta.url))]
const script = buildSync({ entryPoints, bundle: true, minify: true, write: false }).outputFiles[0].text
const server = createServer((_, response) => response.end(`<!doctype html><script>${script}</script>`)).listen(
  0,
  '127.0.0.1',
)
await once(server, 'listening')
const executablePath =
  process.env.CHROMIUM ?? execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim()
const browser = await chromium.launch({
  executablePath,
  args: ['--disable-background-networking', '--disable-component-update'],
})
const page = await browser.newPage()

/** Each measurement starts from a page that has just loaded. */
async function fresh(code) {
  await page.goto(`http://127.0.0.1:${server.address().port}/`)
  return page.evaluate(code)
}
const [restores, bares] = [[], []]
const [small, large] = [await fresh('bench.fill(1000)'), await fresh('bench.fill(100000)')]
await fresh('bench.fillBare(100000)')
for (let tries = 0; tries < 5; tries++) {
  restores.push(await fresh('bench.restore(100000)'))
  bares.push(await fresh('bench.getAll(100000)'))
}
await browser.close()
console.log(
  JSON.stringify([
    ['Restoring 100,000 records from IndexedDB', median(restores), 'ms', 'a bare getAll', median(bares)],
    ['Saving one edit among 100,000 records', large, 'ms', 'among 1,000', small],
  ]),
)
process.exit()
