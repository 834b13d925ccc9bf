import { countRows, createStore, include, limit, offset, orderBy, where } from 'rxjs-entity-store'
import { Clock, Page, randomOf } from '../simulation/clock'
import { plain, record } from '../support/observe'
import { blog, openOnDemand, Post, User } from './on-demand-support'

// One client writes and refreshes while each request and each reply takes a random time. SEEDS is the number of runs.
const SEEDS = Number(process.env.SEEDS ?? 5)

const QUERIES = [
  [Post, where('score', '>=', 100), countRows()],
  [Post, orderBy('score', 'desc'), limit(6), include('user')],
  [Post, where('userId', 2), orderBy('score'), offset(2), limit(3)],
  [User, include('posts', orderBy('score', 'desc'), limit(2))],
]

it.each(Array.from({ length: SEEDS }, (_, at) => at + 1))(
  'counts each write once at every moment, with seed %i',
  async (seed) => {
    const [random, clock, tables] = [randomOf(seed), new Clock(), blog(20)]
    const below = (count) => Math.floor(random() * count)
    const { scheduler } = new Page(clock)
    const { watch, posts, link, network, errors } = openOnDemand(tables, { scheduler, rest: { scheduler } })
    const travel = () => new Promise((resolve) => clock.after(below(40), resolve))
    network.gate = async (_, answer) => {
      await travel()
      const reply = answer()
      await travel()
      return reply
    }
    const watched = QUERIES.map(([of, ...operators]) => watch(of, ...operators))
    const [count, list] = watched
    await clock.runFor(1000)

    let expected = count.now().value
    const counts = (post) => Number(post.score >= 100)
    for (let step = 0; step < 40; step++) {
      const seen = count.states.length
      const [held, score, kind] = [posts.all(), below(300), below(4)]
      const post = held[below(held.length)]
      if (kind === 0) expected += counts(posts.save({ title: `New ${step}`, score, userId: 1 + below(3) }))
      else if (kind === 1 && post) expected += counts(posts.update(post.id, { score })) - counts(post)
      else if (kind === 2 && post) expected -= counts(posts.destroy(post.id))
      else void link.refresh()
      await clock.runFor(below(90))

      expect([...count.states.slice(seen), count.now()].filter(({ value }) => value !== expected)).toEqual([])
    }
    await clock.runFor(5000)

    const full = createStore()
    full.repo(User).save(tables.users)
    full.repo(Post).save(tables.posts)
    const results = QUERIES.map(([of, ...operators]) => record(full.select(of as never).pipe(...(operators as [])))[0])
    expect(plain(watched.map(({ now }) => now()))).toEqual(
      plain(results.map((value) => ({ status: 'complete', value }))),
    )
    expect(list.states.filter(({ value }) => new Set(value.map(({ title }) => title)).size < value.length)).toEqual([])
    expect(errors).toEqual([])
  },
)
