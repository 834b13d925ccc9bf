import type { FieldName, FieldValue } from '../model/types.js'
import { stepOperator } from '../query/query-stream.js'
import { aggregateStep } from '../query/steps.js'
import type { ReducingOperator, RowIn } from './types.js'

/** The least value of a field, or null if it has none. */
export function minOf<In, K extends FieldName<RowIn<In>> = FieldName<RowIn<In>>>(
  field: K,
): ReducingOperator<In, FieldValue<RowIn<In>, K> | null> {
  return stepOperator(aggregateStep('min', field))
}
