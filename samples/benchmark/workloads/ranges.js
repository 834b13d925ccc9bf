import assert from 'node:assert/strict'
import { MAX_SCORE } from '../data.js'
import { timeEach } from '../timing.js'
import { checkScores } from './checks.js'
import { editor, newScore } from './editor.js'

const BANDS = 200
const SPACING = MAX_SCORE / BANDS

/** Gives random posts random scores, under live bands of score that start at every 5,000 and are `width` wide. */
const rescoring = (count, width) => async (load, data) => {
  const app = await load(data)
  const shown = []
  for (let at = 0; at < count; at++) {
    await app.watchRange(at * SPACING, at * SPACING + width, (rows) => (shown[at] = rows))
  }
  const { edit, posts } = editor(app, data, newScore)
  const time = await timeEach(edit)
  const edited = posts()
  const bands = Array.from({ length: BANDS }, () => [])
  for (const post of edited) if (post.score % SPACING < width) bands[Math.floor(post.score / SPACING)].push(post)
  for (const [at, band] of bands.slice(0, count).entries()) {
    band.sort((a, b) => a.score - b.score)
    checkScores(shown[at], band, edited)
  }
  const changed = edited.filter(({ score }, at) => score !== data.posts[at].score)
  for (const { id, score } of changed.slice(0, 100)) assert.equal(app.readPost(id).score, score)
  return time
}

export const rescore = { label: 'Write a score', unit: 'µs', run: rescoring(0, 0) }
export const ranges = { label: 'Write a score under 200 ranges', unit: 'µs', run: rescoring(BANDS, SPACING / 10) }
export const rangesCovering = {
  label: 'Write a score under 200 ranges that cover all scores',
  unit: 'µs',
  beside: 'floor',
  run: rescoring(BANDS, SPACING),
}
