import type { FieldText } from '../model/name-types.js'
import type { FieldName } from '../model/types.js'
import { stepOperator } from '../query/query-stream.js'
import { fieldNames } from '../query/steps.js'
import type { HideableName, RowsOperator } from './types.js'

/** Leaves fields out of the rows. */
export function makeHidden<T, K extends FieldText<T> = FieldName<T>>(
  fields: HideableName<T, K> | readonly HideableName<T, K>[],
): RowsOperator<T> {
  return stepOperator({ kind: 'hide', fields: fieldNames(fields) })
}
