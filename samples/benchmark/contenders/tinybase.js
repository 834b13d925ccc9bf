import { createIndexes, createStore } from 'tinybase'

// Nesting is glue written by hand on its Indexes and listeners.
export function load(data) {
  const table = (rows) => Object.fromEntries(rows.map(({ id, ...cells }, at) => [id ?? at, cells]))
  const store = createStore().setTables(
    Object.fromEntries(Object.entries(data).map(([name, rows]) => [name, table(rows)])),
  )
  const indexes = createIndexes(store)
    .setIndexDefinition('posts', 'posts', 'userId')
    .setIndexDefinition('pivots', 'pivots', 'userId')
  const row = (name, id) => ({ id, ...store.getRow(name, id) })
  const ofUser = (name, id) => indexes.getSliceRowIds(name, id).map((rowId) => row(name, rowId))
  const readUser = (id) => ({
    ...row('users', id),
    posts: ofUser('posts', id),
    roles: ofUser('pivots', id).map((pivot) => ({ ...row('roles', pivot.roleId), pivot })),
  })

  return {
    update: (id, attributes) => store.setPartialRow('posts', id, attributes),
    readPost: (id) => row('posts', id),
    readUser: (id) => readUser(String(id)),
    watchPost(id, listener) {
      store.addRowListener('posts', String(id), () => listener(row('posts', id)))
      listener(row('posts', id))
    },
    watchTop(listener) {
      const order = { tableId: 'posts', cellId: 'score', descending: true, limit: 50 }
      let top = store.getSortedRowIds(order)
      const emit = () =>
        listener(top.map((id) => ({ ...row('posts', id), user: row('users', store.getCell('posts', id, 'userId')) })))
      store.addSortedRowIdsListener(order, (...args) => emit((top = args.at(-1))))
      store.addRowListener('posts', null, (_, __, id) => top.includes(id) && emit())
      emit()
    },
    watchUsers(listener) {
      const ids = store.getRowIds('users')
      const positions = new Map(ids.map((id, at) => [id, at]))
      const users = ids.map(readUser)
      store.addRowListener('posts', null, (_, __, id) => {
        const userId = String(store.getCell('posts', id, 'userId'))
        const at = positions.get(userId)
        users[at] = { ...users[at], posts: ofUser('posts', userId) }
        listener([...users])
      })
      listener([...users])
    },
  }
}
