import type { Schema } from '../../model/schema.js'
import type { WriteContext } from '../../model/write-context.js'
import { isNull } from '../../query/comparison.js'
import type { Entry } from '../../query/entry.js'
import { boundsOf } from '../../query/ordered/field-bounds.js'
import { columnOf, SPELT, TEXT } from '../../query/ordered/index-column.js'
import type { IndexColumn, ValueKind } from '../../query/ordered/index-column.js'
import { EVERY_KEY, intersection } from '../../query/ordered/interval.js'
import type { Interval } from '../../query/ordered/interval.js'
import { keysFrom } from '../../query/ordered/routing.js'
import { peekContent } from '../../values/container.js'
import { typeOfField } from '../indexes/index-set.js'
import { KINDS } from '../query/index-ranges.js'
import { rowAfter, rowBefore } from '../query/pinned-view.js'
import type { Route } from './change-index.js'
import type { ListPlan } from './list-plan.js'

/** The values of one field that a row must have, before or after a change, to concern a query's own list. */
export class ListRange {
  private constructor(
    private readonly schema: Schema,
    private readonly column: IndexColumn,
    /** What the filters and the cursor allow. */
    private readonly allowed: Interval,
    /** Set if the list is sorted by the field. */
    private readonly order: { readonly descending: boolean; readonly nullsFirst: boolean } | undefined,
  ) {}

  /** The field is that of the first order if the list has a limit or a filter on it, or else that of a range filter. */
  static of({ schema, node, query, size }: ListPlan, secrets: readonly string[]): ListRange | undefined {
    // Only a declared type makes one interval right for every value. A secret field has another value for the client.
    const isUsable = ({ field }: IndexColumn): boolean => !!typeOfField(schema, field) && !secrets.includes(field)
    const ranges = boundsOf(node.stage.filters, schema).flatMap(({ column, equality, intervalFor }) => {
      const keys = !equality && isUsable(column) && intervalFor(kindIn(schema, column))
      return keys ? [{ column, keys }] : []
    })
    const [sort] = node.stage.sorts
    const sorted = typeof sort?.by === 'string' && !node.orders[0]!.collator ? columnOf(schema, sort.by) : undefined
    const own = ranges.find(({ column }) => column.name === sorted?.name)
    const isCut = (size < Infinity && !query.group && !query.counts) || node.cursor
    if (!sort || !sorted || !isUsable(sorted) || !(own || isCut)) {
      return ranges[0] && new ListRange(schema, ranges[0].column, ranges[0].keys, undefined)
    }
    const { descending, options } = sort
    const nullsFirst = options?.nulls ? options.nulls === 'first' : !descending
    const following = node.cursor ? keysFrom(node.cursor.keys[0]!, descending, nullsFirst) : EVERY_KEY
    return new ListRange(schema, sorted, intersection(own?.keys ?? EVERY_KEY, following), { descending, nullsFirst })
  }

  /** `last` is the place of the list's last row, if it is full. */
  keysUpTo(last: Entry | undefined): Interval {
    const { allowed, order } = this
    if (!order || !last) return allowed
    return intersection(allowed, keysFrom(last.keys[0]!, !order.descending, !order.nullsFirst))
  }

  /** A route that also sorts its changes by the field. */
  refine(route: Route, context: WriteContext): Route {
    const { schema, column } = this
    const kind = kindIn(schema, column)
    const isOfKind = (own: ValueKind): boolean => own === kind || (own === TEXT && kind === SPELT)
    return {
      ...route,
      name: JSON.stringify([route.name, column.name]),
      keysOf: (change) =>
        [rowBefore(change), rowAfter(change)].flatMap((row) => {
          const record = row?.recordFor(schema, context)
          if (!record) return []
          const value = peekContent(record, column.field)
          // A record that was stored before the field had its type may hold anything.
          return [isNull(value) || isOfKind(column.kindOf(value)) ? column.keyOf(value) : undefined]
        }),
    }
  }
}

function kindIn(schema: Schema, { field }: IndexColumn): ValueKind {
  return KINDS[typeOfField(schema, field)!]
}
