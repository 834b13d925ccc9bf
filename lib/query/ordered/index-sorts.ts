import type { Schema } from '../../model/schema.js'
import type { Node } from '../node.js'
import { comparerOf } from '../sort-order.js'
import type { SortOrder } from '../sort-order.js'
import { yieldsRows } from '../stages.js'
import type { Sort } from '../stages.js'
import type { FieldBounds } from './field-bounds.js'
import { columnOf } from './index-column.js'
import type { IndexSort } from './stretch.js'

/**
 * The order in which an index should give a stage its rows. Undefined if no index can hold that order, or if the stage
 * would have to visit every row all the same.
 */
export function indexSortsOf(node: Node, bounds: readonly FieldBounds[]): IndexSort[] | undefined {
  const { stage, orders, reducer } = node
  const schema = node.schema!
  if (node.isExtreme) {
    const column = !node.group && columnOf(schema, node.field!.field.name)
    return column ? [{ column, descending: reducer === 'max', nullsFirst: false }] : undefined
  }
  const isCut = stage.windowed || node.cursor !== undefined
  const isRanged =
    yieldsRows(reducer) && bounds.some((each) => !each.equality && each.column.field === stage.sorts[0]?.by)
  if (!isCut && !isRanged) return undefined
  const sorts = stage.sorts.map((sort, at) => indexSortOf(sort, orders[at]!, schema))
  return sorts.every((sort) => sort !== undefined) ? sorts : undefined
}

function indexSortOf(
  { by, descending, options }: Sort,
  { collator }: SortOrder,
  schema: Schema,
): IndexSort | undefined {
  const plain = typeof by === 'string' && columnOf(schema, by)
  if (!plain) return undefined
  const name = collator && `${JSON.stringify([options!.locale, options!.numeric])} ${plain.name}`
  return {
    column: name
      ? { ...plain, name, label: `collated ${by}`, compare: comparerOf(false, collator, {}, schema) }
      : plain,
    descending,
    nullsFirst: options?.nulls ? options.nulls === 'first' : !descending,
  }
}
