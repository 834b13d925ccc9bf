import type { FieldArgument, FieldText } from '../model/name-types.js'
import type { FieldName } from '../model/types.js'
import type { Direction, Live, OrderOptions } from '../query/plan.js'
import { stepOperator } from '../query/query-stream.js'
import { sortStep } from '../query/steps.js'
import type { RowsOperator } from './types.js'

/**
 * Sorts by a field, a path or a function of the row. A further `orderBy` breaks this one's ties. An empty direction
 * means no order.
 *
 * @example
 * ```ts
 * store.select(User).pipe(orderBy('age', 'desc'), orderBy('name', 'asc', { locale: 'en' }))
 * ```
 */
export function orderBy<T, K extends FieldText<T> = FieldName<T>>(
  by: FieldArgument<T, K> | ((row: NoInfer<T>) => unknown),
  direction?: Live<Direction | ''>,
  options?: OrderOptions,
): RowsOperator<T> {
  return stepOperator(sortStep(by, direction, options))
}
