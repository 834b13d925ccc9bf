import { filter, firstValueFrom } from 'rxjs'
import { onDemand, restTransport, withStatus } from 'rxjs-entity-store/sync'
import { client, later } from '../hub/clients'
import { model } from '../sync/support'
import { listApi, listQuery } from './mocks/list-api'
import { empty, json } from './support'

type Loose = Record<string, any> // eslint-disable-line @typescript-eslint/no-explicit-any

export const Tag = model('tags', (m) => ({ id: m.uid(), name: m.string('') }))
export const PostTag = model('postTags', (m) => ({
  id: m.uid(),
  postId: m.attr(null),
  tagId: m.attr(null),
  rank: m.number(0),
}))
export const User = model('users', (m) => ({
  id: m.uid(),
  name: m.string(''),
  posts: m.hasMany(Post, 'userId'),
}))
export const Post = model('posts', (m) => ({
  id: m.uid(),
  title: m.string(''),
  score: m.number(0),
  due: m.number(null).nullable(),
  userId: m.attr(null),
  user: m.belongsTo(User, 'userId'),
  tags: m.belongsToMany(Tag, PostTag, 'postId', 'tagId'),
}))

export const times = (count, make) => Array.from({ length: count }, (_, at) => make(at + 1))

/** Post n has the score 10 n, and belongs to one of three users. */
export const blog = (posts = 30) => ({
  users: times(3, (id) => ({ id, name: `User ${id}` })),
  posts: times(posts, (id) => ({ id, title: `Post ${id}`, score: id * 10, due: null, userId: ((id - 1) % 3) + 1 })),
  tags: times(3, (id) => ({ id, name: `Tag ${id}` })),
  postTags: [],
})

/**
 * A client with models on demand. `gate(call, answer)` may hold a request back before or after it is carried out, or
 * answer it in another way.
 */
export function openOnDemand(
  tables,
  { server = {}, rest = {}, models = [Post, User, Tag, PostTag].map(onDemand), ...options }: Loose = {},
) {
  const api = listApi(tables, server)
  const requests = []
  const network = { gate: (_call, answer) => answer() }
  const fetch = async (url, { method, body }) => {
    const { pathname, searchParams } = new URL(url, 'http://127.0.0.1')
    const call = {
      method,
      path: pathname.slice(4),
      query: Object.fromEntries(searchParams),
      body: body && JSON.parse(body),
    }
    requests.push(`${method} ${decodeURIComponent(url.slice(4))}`)
    const answer = () => {
      const reply = api(call)
      return reply instanceof Response ? reply : reply ? json(reply) : empty()
    }
    return network.gate(call, answer)
  }
  const transport = restTransport({
    baseUrl: '/api',
    fetch,
    query: listQuery,
    probe: false,
    retryMs: 1,
    maxRetryMs: 2,
    ...rest,
  })
  const { store, link, errors, status } = client(transport, models, { batchMs: 0, ...options }) as Loose
  const select = (of, ...operators) => store.select(of).pipe(...operators)

  function watch(of, ...operators) {
    const state$ = select(of, ...operators, withStatus())
    const states = []
    const subscription = state$.subscribe((state) => states.push(state))
    later(() => subscription.unsubscribe())
    const when = (wanted): Promise<(typeof states)[0]> =>
      firstValueFrom(state$.pipe(filter((state) => state['status'] === wanted)))
    return {
      states,
      when,
      now: () => states.at(-1),
      complete: async () => (await when('complete')).value,
      end: () => subscription.unsubscribe(),
    }
  }
  const get = (of, ...operators) => link.fetch(select(of, ...operators))
  return { store, link, errors, status, network, watch, get, posts: store.repo(Post), lines: () => requests.splice(0) }
}
