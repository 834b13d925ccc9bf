import { MAX_SCORE } from '../data.js'
import { prime, timeEach, timeOnce } from '../timing.js'
import { checkPage, highestFirst } from './checks.js'
import { editor, newScore } from './editor.js'

const topOf = (posts) => highestFirst(posts).slice(0, 50)

const ranking = (attributesOf) => async (load, data) => {
  const app = await load(data)
  let top
  await app.watchTop((rows) => (top = rows))
  const { edit, posts } = editor(app, data, attributesOf)
  const time = await timeEach(edit)
  const edited = posts()
  checkPage(top, topOf(edited), { ...data, posts: edited })
  return time
}

export const topRandom = { label: 'Live top 50: a random update', unit: 'µs', run: ranking(newScore) }

export const topEntering = {
  label: 'Live top 50: an update that enters',
  unit: 'µs',
  run: ranking((count) => ({ score: MAX_SCORE + count })),
}

export const topFirst = {
  label: 'One-shot top 50, the first time',
  unit: 'ms',
  beside: 'floor',
  run(load, data) {
    const expected = topOf(data.posts)
    return timeOnce(
      () => load(data),
      (app) => app.readTop(),
      (rows) => checkPage(rows, expected, data),
    )
  },
}

export const topRepeated = {
  label: 'One-shot top 50, repeated',
  unit: 'µs',
  beside: 'floor',
  async run(load, data) {
    const app = await load(data)
    let top
    const read = () => (top = app.readTop())
    await prime(read)
    const time = await timeEach(read)
    checkPage(top, topOf(data.posts), data)
    return time
  },
}
