import { stepOperator } from '../query/query-stream.js'
import { fieldNames } from '../query/steps.js'
import type { HideableName, RowsOperator } from './types.js'

/** Shows fields that are hidden by default. `'_meta'` shows the timestamps. */
export function makeVisible<T>(fields: NoInfer<HideableName<T> | readonly HideableName<T>[]>): RowsOperator<T> {
  return stepOperator({ kind: 'show', fields: fieldNames(fields) })
}
