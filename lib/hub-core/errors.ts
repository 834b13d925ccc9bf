import type { FieldErrors, Refusal } from '../protocol/transport.js'
import { EntityStoreError } from '../values/errors.js'
import type { RecordAddress } from './hub-database.js'

/** A hub cannot start, or cannot do what the server's own code asked. */
export class HubError extends EntityStoreError<
  'BAD_OPTION' | 'MISSING_PACKAGE' | 'BAD_DATABASE' | 'MIGRATION_FAILED' | 'REFUSED' | 'TOO_LARGE' | 'HUB_CLOSED'
> {
  override readonly name = 'HubError'
  /** With `REFUSED`: the code that a client would get, and the messages by field if there are any. */
  declare readonly rejection?: Pick<Refusal, 'code' | 'reason' | 'fields'>
}

/** A write breaks a rule of its model. */
export class ConstraintError extends EntityStoreError<
  'INVALID_RECORD' | 'BAD_KEY' | 'NOT_UNIQUE' | 'MISSING_PARENT' | 'RESTRICTED' | 'FORBIDDEN' | 'TOO_LARGE'
> {
  override readonly name = 'ConstraintError'

  constructor(
    code: ConstraintError['code'],
    reason: string,
    { entity, id }: Partial<RecordAddress>,
    readonly fields?: FieldErrors,
  ) {
    super(code, reason, { entity, key: id, field: fields && Object.keys(fields).join(', ') })
  }
}

/** The same message for each of some fields. */
export function onFields(fields: readonly string[], message: string): FieldErrors | undefined {
  return fields.length > 0 ? Object.fromEntries(fields.map((field) => [field, [message]])) : undefined
}
