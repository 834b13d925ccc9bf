import type { FieldArgument, FieldText } from '../model/name-types.js'
import type { FieldName } from '../model/types.js'
import type { Live } from '../query/plan.js'
import { stepOperator } from '../query/query-stream.js'
import { compareFilter } from '../query/steps.js'
import type { Comparable, OneOrMany, RowsOperator } from './types.js'

/** Keeps the rows whose field holds none of the values. As in SQL, that leaves out null. */
export function whereNotIn<T, K extends FieldText<T> = FieldName<T>>(
  field: FieldArgument<T, K>,
  values: NoInfer<Live<OneOrMany<Comparable<T, K>>>>,
): RowsOperator<T> {
  return stepOperator({ kind: 'filter', filter: compareFilter(field, '!=', values) })
}
