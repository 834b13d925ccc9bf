// Many clients with five queries each, no two of which are the same.
import assert from 'node:assert/strict'
import { countRows, firstRow, include, limit, orderBy, where, whereId } from 'rxjs-entity-store'
import { MAX_SCORE, randomOf } from '../data.js'
import { Client } from './client.js'
import { TOP_50 } from './top-50.js'

/** How many clients connect at a time. */
const WAVE = 20

export class Crowd {
  members = []
  /** The updates that the hub has sent to any of them. */
  updates = 0
  /** What the queries may depend on: the posts of some users, some posts, and the posts with some scores. */
  #userIds = new Set()
  #postIds = new Set()
  #scores = new Uint8Array(MAX_SCORE)

  constructor(database) {
    this.database = database
  }

  async connect(url, count) {
    while (this.members.length < count) {
      const wave = Array.from({ length: Math.min(WAVE, count - this.members.length) }, () => this.#join(url, count))
      await Promise.all(wave.flatMap(({ queries }) => queries.map(({ shown }) => shown.shows())))
    }
    for (const { queries } of this.members) assert.equal(queries[0].shown.state.value.length, 50)
  }

  /** A new score for a post, which no query lists or counts before or after. */
  unrelatedWrite(random) {
    const { size, scores, userIds } = this.database
    for (;;) {
      const [id, score] = [random(size) + 1, random(MAX_SCORE)]
      if (this.#postIds.has(id) || this.#userIds.has(userIds[id])) continue
      if (this.#scores[scores[id]] || this.#scores[score]) continue
      this.#postIds.add(id)
      return { id, score }
    }
  }

  /** The time from each of some writes until a query that it concerns shows it. The five kinds take turns. */
  async delays(writer, count) {
    const [random, delays] = [randomOf(4), []]
    for (let turn = 0; turn < count; turn++) {
      const { shown, writeFor } = this.members[random(this.members.length)].queries[turn % 5]
      const [post, test = lists(post.id)] = writeFor(this.unrelatedWrite(random).id, shown.state.value)
      const start = performance.now()
      const [end] = await Promise.all([shown.shows(test), writer.save(post)])
      delays.push(end - start)
    }
    return delays
  }

  /** The same for every client, once all show the one top 50 too and a post enters it. */
  async sharedDelays(writer, count) {
    const [random, delays, tops] = [randomOf(5), [], this.members.map(({ client }) => client.show(TOP_50))]
    await Promise.all(tops.map((top) => top.shows()))
    for (let turn = 0; turn < count; turn++) {
      const { id } = this.unrelatedWrite(random)
      const arrivals = Promise.all(tops.map((top) => top.shows(lists(id))))
      const start = performance.now()
      const [ends] = await Promise.all([arrivals, writer.save({ id, score: MAX_SCORE + turn })])
      delays.push(...ends.map((end) => end - start))
    }
    return delays
  }

  close() {
    for (const { client } of this.members) client.link.close()
  }

  #join(url, count) {
    const { size } = this.database
    const at = this.members.length
    const client = new Client(url)
    client.onMessage = (data) => (this.updates += Number(data.includes('"type":"changes"')))
    // Each client has a stretch of the scores, the users and the posts to itself. `span` is the width of 50 scores.
    const [from, span] = [Math.floor((at * MAX_SCORE) / count), (50 * MAX_SCORE) / size]
    const [below, low] = [from + 4 * span, from + 5 * span]
    const [author, postId] = [Math.floor((at * size) / 10 / count) + 1, Math.floor((at * size) / count) + 1]
    const counted = author + 1
    this.#scores.fill(1, below - 3 * span, below).fill(1, low, low + span)
    this.#userIds.add(author).add(counted)
    this.#postIds.add(postId)

    const byScore = orderBy('score', 'desc')
    const query = (operators, writeFor) => ({ shown: client.show(operators), writeFor })
    const queries = [
      query([where('score', '<', below), byScore, limit(50), include('user')], (id) => [{ id, score: below - 1 }]),
      query([where('score', '>=', low), where('score', '<', low + span), byScore], (id) => [{ id, score: low }]),
      query([where('userId', author), orderBy('title')], (id) => [{ id, userId: author }]),
      query([where('userId', counted), countRows()], (id, was) => [{ id, userId: counted }, (now) => now === was + 1]),
      query([whereId(postId), include('user'), firstRow()], (id) => [
        { id: postId, title: `Edit ${id}` },
        ({ title }) => title === `Edit ${id}`,
      ]),
    ]
    const member = { client, queries }
    this.members.push(member)
    return member
  }
}

const lists = (id) => (posts) => posts.some((post) => post.id === id)
