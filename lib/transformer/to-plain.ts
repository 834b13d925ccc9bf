import { instanceToPlain } from 'class-transformer'
import type { ClassTransformOptions } from 'class-transformer'
import { Model } from '../model/model.js'
import { describeValue, InputError } from '../values/errors.js'
import { noteRecordOf } from './round-trip.js'
import { Shield } from './shield.js'

/** Turns a record, with the relations that it has loaded, into an API's payload. Absent fields stay absent. */
export function toPlain(records: readonly Model[], options?: ClassTransformOptions): Record<string, unknown>[]
export function toPlain(record: Model, options?: ClassTransformOptions): Record<string, unknown>
export function toPlain(given: unknown, options: ClassTransformOptions = {}): unknown {
  const convert = (record: unknown): unknown => {
    if (!(record instanceof Model)) {
      throw new InputError(
        'NOT_A_RECORD',
        `${describeValue(record)} is no record of a model. Give one from a read or from make().`,
      )
    }
    const shield = new Shield(true)
    const plain = shield.uncover(
      instanceToPlain(shield.cover(record), { ...options, enableCircularCheck: true, exposeUnsetFields: false }),
    ) as object
    noteRecordOf(plain, record)
    return plain
  }
  return Array.isArray(given) ? given.map(convert) : convert(given)
}
