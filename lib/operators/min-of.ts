import type { Extreme, FieldArgument, FieldText } from '../model/name-types.js'
import type { FieldName } from '../model/types.js'
import { stepOperator } from '../query/query-stream.js'
import { aggregateStep } from '../query/steps.js'
import type { ReducingOperator, RowIn } from './types.js'

/** The least value of a field, or null if it has none. */
export function minOf<In, K extends FieldText<RowIn<In>> = FieldName<RowIn<In>>>(
  field: FieldArgument<RowIn<In>, K>,
): ReducingOperator<In, Extreme<RowIn<In>, K>> {
  return stepOperator(aggregateStep('min', field))
}
