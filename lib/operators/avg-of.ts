import type { FieldName } from '../model/types.js'
import { stepOperator } from '../query/query-stream.js'
import { aggregateStep } from '../query/steps.js'
import type { ReducingOperator, RowIn } from './types.js'

/** The mean of a field's numbers, or null if there are none. */
export function avgOf<In>(field: NoInfer<FieldName<RowIn<In>>>): ReducingOperator<In, number | null> {
  return stepOperator(aggregateStep('avg', field))
}
