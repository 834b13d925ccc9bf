import type { FieldName, FieldValue } from '../model/types.js'
import { stepOperator } from '../query/query-stream.js'
import { aggregateStep } from '../query/steps.js'
import type { ReducingOperator, RowIn } from './types.js'

/** The greatest value of a field, or null if it has none. */
export function maxOf<In, K extends FieldName<RowIn<In>> = FieldName<RowIn<In>>>(
  field: K,
): ReducingOperator<In, FieldValue<RowIn<In>, K> | null> {
  return stepOperator(aggregateStep('max', field))
}
