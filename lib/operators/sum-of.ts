import type { FieldName } from '../model/types.js'
import { stepOperator } from '../query/query-stream.js'
import { aggregateStep } from '../query/steps.js'
import type { ReducingOperator, RowIn } from './types.js'

/** The sum of a field, exact before its one rounding. It is 0 for no rows. */
export function sumOf<In>(field: NoInfer<FieldName<RowIn<In>>>): ReducingOperator<In, number> {
  return stepOperator(aggregateStep('sum', field))
}
