import { Model } from '../model/model.js'
import { badQuery } from '../query/steps.js'
import { describeValue } from '../values/errors.js'
import { assertRows } from './read-field.js'
import type { PrimaryKeyOf } from './types.js'

/** The primary key of each record, in the form that `find` and `destroy` take. */
export function useKeys<T extends Pick<Model, '$getKey'>>(records: readonly T[]): PrimaryKeyOf<T>[] {
  assertRows(records)
  return records.map((record) => {
    if (record instanceof Model) return record.$getKey() as PrimaryKeyOf<T>
    throw badQuery(`${describeValue(record)} is no record of a model, so its key is unknown. Use usePluck(rows, 'id').`)
  })
}
