import { createBuilder, createSchema, json, number, relationships, string, table } from '@rocicorp/zero'
// The package does not export its engine, so these paths hold for the pinned version only.
import { MemorySource } from '../node_modules/@rocicorp/zero/out/zql/src/ivm/memory-source.js'
import { makeSourceChangeEdit } from '../node_modules/@rocicorp/zero/out/zql/src/ivm/source.js'
import { consume } from '../node_modules/@rocicorp/zero/out/zql/src/ivm/stream.js'
import { QueryDelegateBase } from '../node_modules/@rocicorp/zero/out/zql/src/query/query-delegate-base.js'

// Keys are integers in one run and strings in another. The engine compares values, whatever their declared type.
const key = json()
const users = table('users').columns({ id: key, name: string() }).primaryKey('id')
const roles = table('roles').columns({ id: key, name: string() }).primaryKey('id')
const posts = table('posts').columns({ id: key, userId: key, title: string(), score: number() }).primaryKey('id')
const pivots = table('pivots').columns({ userId: key, roleId: key, level: number() }).primaryKey('userId', 'roleId')
const link = (source, destSchema, dest) => ({ sourceField: [source], destSchema, destField: [dest] })
const schema = createSchema({
  tables: [users, roles, posts, pivots],
  relationships: [
    // A junction relationship would hide the pivot's level, so `roles` leads to the pivots.
    relationships(users, ({ many }) => ({
      posts: many(link('id', posts, 'userId')),
      roles: many(link('id', pivots, 'userId')),
    })),
    relationships(posts, ({ one }) => ({ user: one(link('userId', users, 'id')) })),
    relationships(pivots, ({ one }) => ({ role: one(link('roleId', roles, 'id')) })),
  ],
})

const zql = createBuilder(schema)
const nested = zql.users.related('posts').related('roles', (pivot) => pivot.related('role'))
const ranked = zql.posts.orderBy('score', 'desc')
const page = ranked.limit(50).related('user')

/** What Zero's client puts around its engine, without the storage, the network and the metrics. */
class Engine extends QueryDelegateBase {
  defaultQueryComplete = true
  #sources = new Map()
  #commitListeners = new Set()

  constructor(data) {
    super()
    for (const { name, columns, primaryKey } of Object.values(schema.tables)) {
      const source = new MemorySource(name, columns, primaryKey)
      // This is the bulk load. It sorts the array that it is given, hence the copy.
      source.pushAdds([...data[name]])
      this.#sources.set(name, source)
    }
  }

  getSource(name) {
    return this.#sources.get(name)
  }

  onTransactionCommit(listener) {
    this.#commitListeners.add(listener)
    return () => this.#commitListeners.delete(listener)
  }

  commit() {
    for (const listener of this.#commitListeners) listener()
  }
}

export function load(data) {
  const engine = new Engine(data)
  const source = engine.getSource('posts')
  const watch = (query, listener) => {
    const view = engine.materialize(query)
    view.addListener(listener)
    return () => view.destroy()
  }
  const read = (query) => {
    const view = engine.materialize(query)
    view.destroy()
    return view.data
  }
  // An index is built on the first fetch that needs it, and stays. These fetch in the orders that the joins use.
  for (const name of ['posts', 'pivots']) {
    const { primaryKey } = schema.tables[name]
    const input = engine.getSource(name).connect(primaryKey.map((field) => [field, 'asc']))
    input.fetch({ constraint: { userId: null } }).next()
    input.destroy()
  }

  return {
    update(id, attributes) {
      const before = source.data.get({ id })
      consume(source.push(makeSourceChangeEdit({ ...before, ...attributes }, before)))
      engine.commit()
    },
    readPost: (id) => source.data.get({ id }),
    readUser: (id) => read(nested.where('id', id))[0],
    watchPost: (id, listener) => watch(zql.posts.where('id', id).one(), listener),
    watchTop: (listener) => watch(page, listener),
    watchRange: (from, to, listener) =>
      watch(zql.posts.where('score', '>=', from).where('score', '<', to).orderBy('score', 'asc'), listener),
    watchUsers: (listener, leastName) => watch(leastName ? nested.where('name', '>=', leastName) : nested, listener),
    // start() seeks in the index, and where() reads it from the top. Scores are whole numbers, so both give the same page.
    openPage: (below, listener) => watch(page.start({ score: below - 1 }, { inclusive: true }), listener),
    openPageWhere: (below, listener) => watch(page.where('score', '<', below), listener),
    // Zero has no offset. A live list of all posts, not joined, says which row a page starts at.
    watchOffset(listener) {
      let all, close
      let offset = 0
      const show = () => {
        const { score, id } = all[offset]
        close?.()
        close = watch(page.start({ score, id }, { inclusive: true }), listener)
      }
      watch(ranked, (rows) => ((all = rows), show()))
      return (to) => ((offset = to), show())
    },
  }
}
