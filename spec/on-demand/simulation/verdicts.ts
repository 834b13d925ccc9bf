import { plain } from '../../support/observe'
import { keyOf } from './models'
import { streamOf } from './tab'

// What must be true once things are quiet. `full` is a fresh tab of the same user that syncs everything whole.

const ROUTED = [
  ['profiles', /profile\./],
  ['taggings', /tags/],
] as const

function hasOrderOf(full, tab, entity) {
  const [own, all] = [tab, full].map((each) => each.rowsOf(entity).map(({ id }) => id))
  return String(own) === String(all.filter((id) => own.includes(id)))
}

function resultOf({ store }, query) {
  const results = []
  streamOf(store, query)
    .subscribe((result) => results.push(result))
    .unsubscribe()
  return plain(results[0])
}

export function expectAnswers(tab, full, hasSmallLimits) {
  for (const { query, state } of tab.queries) {
    const { status, value, error } = state
    const text = JSON.stringify(query)
    if (error?.code === 'QUERY_LIMIT' && hasSmallLimits) continue
    if (error?.message.includes('cannot run on the server') && text.includes('whereEven')) continue
    // No order can be given to the rows that a path goes through, or to two routes to one row.
    const isOfArrival =
      tab.hasWholeTables && ROUTED.some(([entity, name]) => name.test(text) && !hasOrderOf(full, tab, entity))
    if (isOfArrival) expect({ text, status }).toEqual({ text, status: 'complete' })
    else {
      expect({ text, status, error, value: plain(value) }).toEqual({
        text,
        status: 'complete',
        error: undefined,
        value: resultOf(full, query),
      })
    }
  }
}

/** No row is stale or forbidden, and what is synced whole is all there. */
export function expectRows(tab, full) {
  for (const entity of tab.entities) {
    const [held, all] = [tab, full].map((each) =>
      Object.fromEntries(plain(each.rowsOf(entity)).map((row) => [keyOf(entity, row), row])),
    )
    const due = tab.partial.includes(entity) ? Object.fromEntries(Object.keys(held).map((key) => [key, all[key]])) : all
    expect({ entity, rows: held }).toStrictEqual({ entity, rows: due })
  }
}

/** `receipts` has what the clients know of each transaction, and `stored` the receipts that the hub has. */
export function expectWrites(receipts, stored, [tally]) {
  expect(tally).toMatchObject({ count: stored.length, label: 'Receipts' })
  const wrong = [...receipts].filter(([id, { rejections, isSaved, tab }]) => {
    // A write that was on its way at a reset is reported, and may have arrived all the same.
    if (stored.some((row) => row.id === id)) return [...rejections].some((code) => code !== 'RESET')
    return (isSaved || !tab.page.isDead) && rejections.size === 0
  })
  expect(wrong.map(([id, { rejections }]) => [id, ...rejections])).toEqual([])
}
