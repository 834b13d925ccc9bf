import type { FieldArgument, FieldText } from '../model/name-types.js'
import type { FieldName } from '../model/types.js'
import type { Live } from '../query/plan.js'
import { stepOperator } from '../query/query-stream.js'
import { likeFilter } from '../query/steps.js'
import type { RowsOperator } from './types.js'

/** Keeps the rows whose field fits a SQL pattern: `%` is any text, `_` is one character, and `\\` escapes. */
export function whereLike<T, K extends FieldText<T> = FieldName<T>>(
  field: FieldArgument<T, K>,
  pattern: Live<string>,
  caseSensitive = false,
): RowsOperator<T> {
  return stepOperator({ kind: 'filter', filter: likeFilter(field, pattern, caseSensitive) })
}
