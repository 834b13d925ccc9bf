import type { FieldArgument, FieldText } from '../model/name-types.js'
import type { FieldName } from '../model/types.js'
import { stepOperator } from '../query/query-stream.js'
import { aggregateStep } from '../query/steps.js'
import type { ReducingOperator, RowIn } from './types.js'

/** The mean of a field's numbers, or null if there are none. */
export function avgOf<In, K extends FieldText<RowIn<In>> = FieldName<RowIn<In>>>(
  field: FieldArgument<RowIn<In>, K>,
): ReducingOperator<In, number | null> {
  return stepOperator(aggregateStep('avg', field))
}
