import { bundle, launch, servePage } from '../support/browser'

jest.setTimeout(90_000)

const APP = `
  import { webStorage } from 'rxjs-entity-store/persistence'
  const storage = (window.storage = webStorage('app'))
  const read = (window.read = async () => Object.fromEntries(await storage.read('')))
  // Two keys, so that the write has a journal and can be seen in part.
  const increment = (window.increment = async () => {
    for (;;) {
      const { a, b } = await read()
      if (a !== b) throw new Error('half a write: ' + [a, b])
      const next = String(Number(a ?? 0) + 1)
      if (await storage.write(new Map([['a', next], ['b', next]]), ['a', a])) return next
    }
  })
  const channel = (window.channel = new BroadcastChannel('test'))
  window.seen = []
  channel.onmessage = async ({ data }) => {
    const { a } = await read()
    seen.push(a === data)
    channel.postMessage('read')
  }
  window.tell = (value) => new Promise((resolve) => ((channel.onmessage = resolve), channel.postMessage(value)))`

let browser, site, context
beforeAll(async () => ([browser, site] = await Promise.all([launch(), servePage(bundle(APP))])))
afterAll(() => (site.close(), browser.close()))
beforeEach(async () => (context = await browser.newContext()))
afterEach(() => context.close())

async function tab() {
  const page = await context.newPage()
  await page.goto(site.url)
  await page.evaluate('read()')
  return page
}
const repeat = (page, times, step) => page.evaluate(`(async () => { for (let n = 0; n < ${times}; n++) ${step} })()`)

describe('localStorage, of which each tab has a copy that lags', () => {
  it('shows a tab the write that it has been told of', async () => {
    const [writer, reader] = [await tab(), await tab()]
    await repeat(writer, 300, 'await tell(await increment())')
    expect(await reader.evaluate('seen')).toEqual(Array(300).fill(true))
  })

  it('loses no write when tabs write at once', async () => {
    const tabs = [await tab(), await tab(), await tab()]
    await Promise.all(tabs.map((page) => repeat(page, 100, 'await increment()')))
    for (const page of tabs) expect(await page.evaluate('read()')).toEqual({ a: '300', b: '300' })
  })

  it('keeps what a page writes as it leaves', async () => {
    const page = await tab()
    await page.evaluate(`for (const event of ['beforeunload', 'pagehide'])
      addEventListener(event, () => void storage.write(new Map([[event, 'kept']]), ['none', undefined]))`)
    await page.reload()
    expect(await page.evaluate('read()')).toEqual({ beforeunload: 'kept', pagehide: 'kept' })
  })

  it('goes on when a tab never gives up its turn', async () => {
    const [stuck, other] = [await tab(), await tab()]
    await stuck.evaluate(
      "new Promise((held) => navigator.locks.request('rxjs-entity-store/turn', () => new Promise(held)).catch(() => {})).then(() => {})",
    )
    expect(await other.evaluate('increment()')).toBe('1')
  })
})
