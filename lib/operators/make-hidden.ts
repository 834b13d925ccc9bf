import { stepOperator } from '../query/query-stream.js'
import { fieldNames } from '../query/steps.js'
import type { HideableName, RowsOperator } from './types.js'

/** Leaves fields out of the rows. */
export function makeHidden<T>(fields: NoInfer<HideableName<T> | readonly HideableName<T>[]>): RowsOperator<T> {
  return stepOperator({ kind: 'hide', fields: fieldNames(fields) })
}
