import type { OperatorFunction } from 'rxjs'
import type { FieldArgument, FieldText } from '../model/name-types.js'
import type { FieldName } from '../model/types.js'
import { stepOperator } from '../query/query-stream.js'
import { fieldNames } from '../query/steps.js'
import type { Groups } from './types.js'

/** Groups rows into an object by the fields' values. An aggregate after it applies to each group. */
export function groupRowsBy<T, K extends FieldText<T> = FieldName<T>>(
  ...fields: FieldArgument<T, K>[]
): OperatorFunction<readonly T[], Groups<T>> {
  return stepOperator({ kind: 'group', fields: fieldNames(fields) })
}
