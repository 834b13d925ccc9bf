import type { FieldArgument, FieldText } from '../model/name-types.js'
import type { FieldName } from '../model/types.js'
import { stepOperator } from '../query/query-stream.js'
import { compareFilter } from '../query/steps.js'
import type { RowsOperator } from './types.js'

/** Keeps the rows whose field is not null. */
export function whereNotNull<T, K extends FieldText<T> = FieldName<T>>(field: FieldArgument<T, K>): RowsOperator<T> {
  return stepOperator({ kind: 'filter', filter: compareFilter(field, '!=', null) })
}
