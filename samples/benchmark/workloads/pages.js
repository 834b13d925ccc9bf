import assert from 'node:assert/strict'
import { MAX_SCORE, randomOf } from '../data.js'
import { prime, timeEach } from '../timing.js'
import { checkPage, highestFirst } from './checks.js'

const BELOW_SCORE = {
  choose: (random) => random(MAX_SCORE),
  pageOf: (posts, below) => highestFirst(posts.filter(({ score }) => score < below)).slice(0, 50),
}
const AT_OFFSET = {
  choose: (random, size) => random(size - 50),
  pageOf: (posts, offset) => highestFirst(posts).slice(offset, offset + 50),
}

/** A page is live if it shows a write: its last post gets the score of its first. `shown` gives its current rows. */
function checkLive(app, data, page, shown) {
  checkPage(shown(), page, data)
  if (page.length === 0) return
  const [last, { score }] = [page.at(-1), page[0]]
  app.update(last.id, { score })
  const posts = data.posts.map((post) => (post === last ? { ...post, score } : post))
  checkPage(shown(), [page[0], ...page.slice(0, -1)], { ...data, posts })
}

const opening = (openerOf) => async (load, data) => {
  const app = await load(data)
  const open = openerOf(app)
  const random = randomOf(4)
  let below, rows
  const listener = (page) => (rows = page)
  const closeShown = (close) => (assert.ok(rows), close())
  const visit = () => {
    rows = undefined
    const opened = open((below = BELOW_SCORE.choose(random)), listener)
    return opened instanceof Promise ? opened.then(closeShown) : closeShown(opened)
  }
  await prime(visit)
  const time = await timeEach(visit)
  checkPage(rows, BELOW_SCORE.pageOf(data.posts, below), data)
  await open(MAX_SCORE / 2, listener)
  checkLive(app, data, BELOW_SCORE.pageOf(data.posts, MAX_SCORE / 2), () => rows)
  return time
}

/** Gives one live page a new parameter, again and again. */
const moving =
  (watcher, { choose, pageOf }) =>
  async (load, data) => {
    const app = await load(data)
    const random = randomOf(5)
    let parameter, rows
    const moveTo = await app[watcher]((page) => (rows = page))
    const move = () => moveTo((parameter = choose(random, data.posts.length)))
    await prime(move)
    const time = await timeEach(move)
    checkLive(app, data, pageOf(data.posts, parameter), () => rows)
    return time
  }

export const pageOpen = { label: 'Open and close a live page of 50', unit: 'µs', run: opening((app) => app.openPage) }

export const pageOpenWhere = {
  label: 'Open and close a page, with `where` in Zero too',
  unit: 'µs',
  beside: 'zero',
  run: opening((app) => app.openPageWhere ?? app.openPage),
}

export const pageTurn = { label: 'Turn to a page by offset', unit: 'µs', run: moving('watchOffset', AT_OFFSET) }

export const pageMove = {
  label: 'Move the range filter of a live page',
  unit: 'µs',
  beside: 'floor',
  run: moving('watchBelow', BELOW_SCORE),
}

export const search = {
  label: 'Live search: a new prefix, first 50 by title',
  unit: 'µs',
  beside: 'floor',
  async run(load, data) {
    const app = await load(data)
    const random = randomOf(6)
    let prefix, rows
    const searchFor = await app.watchPrefix((found) => (rows = found))
    // Nine in ten of these prefixes match 111 titles, and the rest match more.
    const type = () => searchFor((prefix = `Post ${1 + random(data.posts.length / 100 - 1)}`))
    await prime(type)
    const time = await timeEach(type)
    const titlesOf = (posts) => posts.map(({ title }) => title)
    const matches = titlesOf(data.posts).filter((title) => title.startsWith(prefix))
    assert.deepEqual(titlesOf(rows), matches.sort().slice(0, 50))
    return time
  },
}
