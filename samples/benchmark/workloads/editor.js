import { MAX_SCORE, randomOf } from '../data.js'

const TITLES = Array.from({ length: 1009 }, (_, at) => `Title ${at}`)

export const newTitle = (count) => ({ title: TITLES[count % TITLES.length] })
export const newScore = (_, random) => ({ score: random(MAX_SCORE) })

/** Edits random posts, and keeps `data` as the oracle. */
export function editor(app, data, attributesOf) {
  const random = randomOf(2)
  const ids = data.posts.map(({ id }) => id)
  const field = Object.keys(attributesOf(0, random))[0]
  const values = data.posts.map((post) => post[field])
  return {
    edit(count) {
      const at = random(ids.length)
      const attributes = attributesOf(count, random)
      values[at] = attributes[field]
      app.update(ids[at], attributes)
    },
    posts: () => data.posts.map((post, at) => ({ ...post, [field]: values[at] })),
  }
}
