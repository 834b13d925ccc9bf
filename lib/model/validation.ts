import { mutableCopy } from '../values/copy.js'
import { EntityStoreError } from '../values/errors.js'
import type { ErrorPlace } from '../values/errors.js'
import { isObject } from '../values/leaf.js'
import type { Data } from '../values/leaf.js'
import { keyOf } from './record.js'
import type { StoredRecord } from './record.js'
import { META } from './schema.js'
import type { Schema } from './schema.js'
import type { StandardSchema, ValidationIssue } from './standard-schema.js'

/** A record does not satisfy its model's `static schema`. */
export class ValidationError extends EntityStoreError<'INVALID_RECORD' | 'ASYNC_SCHEMA'> {
  override readonly name = 'ValidationError'

  constructor(
    code: ValidationError['code'],
    reason: string,
    place: ErrorPlace,
    readonly issues: readonly ValidationIssue[] = [],
  ) {
    super(code, reason, place)
  }
}

export function validate(validator: StandardSchema, schema: Schema, record: StoredRecord): void {
  const attributes = mutableCopy(record) as Data
  delete attributes[META]
  const verdict = validator['~standard'].validate(attributes)
  const place = { entity: schema.entity, key: keyOf(schema, record) }
  if ('then' in verdict) {
    verdict.then(undefined, () => undefined)
    throw new ValidationError(
      'ASYNC_SCHEMA',
      'the schema answered with a promise, but writes are synchronous. Either a check is asynchronous, or it threw an error, which Zod reports in this way. Make each check return its verdict at once.',
      place,
    )
  }
  if (!verdict.issues) return
  const [first] = verdict.issues
  const field = first && fieldOfIssue(first)
  throw new ValidationError(
    'INVALID_RECORD',
    first?.message ?? 'the record is invalid.',
    { ...place, field },
    verdict.issues,
  )
}

/** The field that an issue is about, or a path below one such as `address.city`. */
export function fieldOfIssue({ path }: ValidationIssue): string | undefined {
  return path?.map((part) => String(isObject(part) ? part.key : part)).join('.') || undefined
}
