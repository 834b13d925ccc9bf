import type { FieldName } from '../model/types.js'
import type { Direction, Live } from '../query/plan.js'
import { stepOperator } from '../query/query-stream.js'
import { sortStep } from '../query/steps.js'
import type { RowsOperator } from './types.js'

/** Orders by a field or a function of the row. A further `orderBy` breaks this one's ties. Null sorts first. */
export function orderBy<T>(
  by: NoInfer<FieldName<T> | ((row: T) => unknown)>,
  direction?: Live<Direction>,
): RowsOperator<T> {
  return stepOperator(sortStep(by, direction))
}
