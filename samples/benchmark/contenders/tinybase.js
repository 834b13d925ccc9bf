import { createIndexes, createStore } from 'tinybase'
import { MAX_SCORE } from '../data.js'

const SLICE_WIDTH = 500
const sliceOf = (score) => Math.floor(score / SLICE_WIDTH)

// Nesting, pages and ranges are glue written by hand on its Indexes and listeners.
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
  const withUser = (id) => ({ ...row('posts', id), user: row('users', store.getCell('posts', id, 'userId')) })
  const scoreOf = (id) => store.getCell('posts', id, 'score')
  // An index has no ranges, so this one slices the scores, and sorts each slice.
  const idsOfSlice = (slice) => {
    if (!indexes.hasIndex('scores')) {
      indexes.setIndexDefinition('scores', 'posts', (getCell) => String(sliceOf(getCell('score'))), 'score')
    }
    return indexes.getSliceRowIds('scores', String(slice))
  }
  const pageOf = (below, offset) => {
    const page = []
    for (let slice = sliceOf(below); slice >= 0 && page.length < 50; slice--) {
      const all = idsOfSlice(slice)
      const ids = slice === sliceOf(below) ? all.filter((id) => scoreOf(id) < below) : all
      if (offset < ids.length) page.push(...ids.reverse().slice(offset))
      offset = Math.max(0, offset - ids.length)
    }
    return page.slice(0, 50).map(withUser)
  }
  // The first result comes first, so that the index exists, and hears of a write before this listener does.
  const watchPosts = (emit) => (emit(), store.addTableListener('posts', emit))
  const ranges = []
  const followRanges = () => {
    const touched = new Set()
    store.addCellListener('posts', null, 'score', (_, __, ___, ____, now, before) => {
      for (const range of ranges) if (range.holds(now) || range.holds(before)) touched.add(range)
    })
    watchPosts(() => (touched.forEach(({ emit }) => emit()), touched.clear()))
  }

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
      const emit = () => listener(top.map(withUser))
      store.addSortedRowIdsListener(order, (...args) => emit((top = args.at(-1))))
      store.addRowListener('posts', null, (_, __, id) => top.includes(id) && emit())
      emit()
    },
    watchRange(from, to, listener) {
      const holds = (score) => score >= from && score < to
      const emit = () => {
        const ids = []
        for (let slice = sliceOf(from); slice <= sliceOf(to - 1); slice++) ids.push(...idsOfSlice(slice))
        listener(ids.map((id) => row('posts', id)).filter(({ score }) => holds(score)))
      }
      emit()
      if (ranges.push({ holds, emit }) === 1) followRanges()
    },
    openPage(below, listener) {
      const listenerId = watchPosts(() => listener(pageOf(below, 0)))
      return () => store.delListener(listenerId)
    },
    watchOffset(listener) {
      let offset = 0
      const emit = () => listener(pageOf(MAX_SCORE, offset))
      watchPosts(emit)
      return (to) => ((offset = to), emit())
    },
    watchUsers(listener, leastName) {
      const all = store.getRowIds('users')
      const ids = leastName ? all.filter((id) => store.getCell('users', id, 'name') >= leastName) : all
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
