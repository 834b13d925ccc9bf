import type { FieldArgument, FieldText } from '../model/name-types.js'
import type { FieldName } from '../model/types.js'
import { stepOperator } from '../query/query-stream.js'
import { aggregateStep } from '../query/steps.js'
import type { ReducingOperator, RowIn } from './types.js'

/** The sum of a field, or 0 for no rows. Rounding errors do not accumulate as rows change. */
export function sumOf<In, K extends FieldText<RowIn<In>> = FieldName<RowIn<In>>>(
  field: FieldArgument<RowIn<In>, K>,
): ReducingOperator<In, number> {
  return stepOperator(aggregateStep('sum', field))
}
