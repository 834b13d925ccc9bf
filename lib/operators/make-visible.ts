import type { FieldText } from '../model/name-types.js'
import type { FieldName } from '../model/types.js'
import { stepOperator } from '../query/query-stream.js'
import { fieldNames } from '../query/steps.js'
import type { HideableName, RowsOperator } from './types.js'

/** Shows fields that are hidden by default. `'_meta'` shows the timestamps. */
export function makeVisible<T, K extends FieldText<T> = FieldName<T>>(
  fields: HideableName<T, K> | readonly HideableName<T, K>[],
): RowsOperator<T> {
  return stepOperator({ kind: 'show', fields: fieldNames(fields) })
}
