import { gzipSync } from 'node:zlib'
import { bundle, launch, servePage } from '../support/browser'

/** The target is 25,000 bytes, which the core misses: see docs/performance.md. This keeps it from growing. */
const CEILING = 55_000

const MINIMAL_APP = `
  import { createStore, include, limit, Model, offset, orderBy, where } from 'rxjs-entity-store'
  class User extends Model {
    static entity = 'users'
    static fields() { return { name: this.string(''), posts: this.hasMany(Post, 'userId') } }
  }
  class Post extends Model {
    static entity = 'posts'
    static fields() { return { userId: this.attr(null), title: this.string('') } }
  }
  const store = createStore()
  store.select(User).pipe(where('name', 'Ada'), orderBy('name'), offset(0), limit(1), include('posts'))
    .subscribe((users) => (document.title = users.flatMap(({ posts }) => posts.map(({ title }) => title)).join()))
  store.repo(User).save({ name: 'Ada', posts: [{ id: 1, title: 'Draft' }] })
  store.repo(Post).update(1, (draft) => { draft.title = 'Notes' })`

describe('a minimal app', () => {
  it('does not grow, and holds nothing of the other entries', () => {
    const code = bundle(MINIMAL_APP, ['rxjs'])
    process.stderr.write(`A minimal app is ${gzipSync(code, { level: 9 }).length} bytes, minified and gzipped.\n`)
    expect(gzipSync(code, { level: 9 }).length).toBeLessThan(CEILING)
    expect(code).not.toMatch(/add_attr|batchMs|plainToClass/)
  })

  it('runs in Chromium without unsafe-eval', async () => {
    const [site, browser] = await Promise.all([servePage(bundle(MINIMAL_APP)), launch()])
    try {
      const page = await browser.newPage()
      await page.goto(site.url)
      expect(await page.title()).toBe('Notes')
    } finally {
      await browser.close()
      site.close()
    }
  })
})
