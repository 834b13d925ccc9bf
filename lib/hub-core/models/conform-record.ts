import { ArrayCast } from '../../model/casts.js'
import { COERCIONS } from '../../model/coercion.js'
import type { Column } from '../../model/column.js'
import { attempt } from '../../model/conversion.js'
import { restoreRecord } from '../../model/record.js'
import type { Schema } from '../../model/schema.js'
import { fieldOfIssue, validate, ValidationError } from '../../model/validation.js'
import { Lens } from '../../model/visibility.js'
import type { WriteContext } from '../../model/write-context.js'
import { fillMembers } from '../../patches/members.js'
import type { FieldErrors } from '../../protocol/transport.js'
import { peekOwn } from '../../values/container.js'
import { equalValues } from '../../values/equality.js'
import { describeValue, messageOf } from '../../values/errors.js'
import { isKeyPart } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import { contentOf } from '../../values/marks.js'
import { ConstraintError, onFields } from '../errors.js'
import type { RecordAddress } from '../hub-database.js'
import { holdsKey } from '../query/space-row.js'
import { flawInBounds } from './bounds.js'

/** The record with a default for each attribute that it lacks, or the record itself if it lacks none. */
export function withDefaults(root: Schema, key: RecordAddress, record: Data, context: WriteContext): Data {
  const lacking = root
    .concrete(record)
    .columns.filter(({ name, keyPart }) => keyPart < 0 && !Object.hasOwn(record, name))
  if (lacking.length === 0) return record
  return fillMembers(
    {},
    record,
    lacking.map((column) => [column.name, defaultOf(root, key, column, context)]),
  )
}

/** A default may need what only a browser has. It would throw on every try, and so hold up the client's later writes. */
export function defaultOf(root: Schema, key: RecordAddress, column: Column, context: WriteContext): unknown {
  try {
    return column.initial(context)
  } catch (error) {
    context.warnOf(root, column.name, `its default threw on the hub. ${messageOf(error)}`)
    const message = 'The hub could not make its default. Give it a value.'
    throw new ConstraintError('INVALID_RECORD', message, key, onFields([column.name], message))
  }
}

export function assertOwnKey(root: Schema, key: RecordAddress, record: Data): void {
  const { keyFields } = root
  if (keyFields.every((field) => isKeyPart(record[field])) && holdsKey(root, record, key.id)) return
  const message = 'must be the key under which the record is stored.'
  throw new ConstraintError('BAD_KEY', `it ${message} A key cannot change.`, key, onFields(keyFields, `It ${message}`))
}

/**
 * Throws for a value that no store would hold. Only what a write has changed is looked at, so a value from before the
 * hub knew the models does not block edits to the rest of its record.
 */
export function assertValues(
  root: Schema,
  key: RecordAddress,
  before: Data | undefined,
  after: Data,
  secret: readonly string[],
): void {
  const schema = root.concrete(after)
  const former = before && root.concrete(before) === schema ? before : {}
  for (const name in after) {
    const value = peekOwn(after, name)
    const previous = peekOwn(former, name)
    if (value === previous) continue
    const column = schema.columnsByName.get(name)
    const flaw = (column && flawInType(column, contentOf(value))) ?? flawInBounds(value)
    if (!flaw || equalValues(value, previous)) continue
    if (secret.includes(name)) throw new ConstraintError('INVALID_RECORD', 'the record is invalid.', key)
    throw new ConstraintError('INVALID_RECORD', flaw, key, onFields([name], flaw))
  }
}

function flawInType({ type, cast, conversion, allowsNull, isGenerated }: Column, value: unknown): string | undefined {
  if (cast) {
    // What a cast of the user's makes is stored as it is. A built-in one leaves its own results alone.
    const fits = conversion?.set || cast instanceof ArrayCast || attempt(() => equalValues(cast.set(value), value))
    return fits ? undefined : `${describeValue(value)} is not what ${cast.constructor.name} stores. Send that form.`
  }
  // A store keeps the null that a default's function returns.
  if (value === null) {
    return allowsNull || isGenerated || !(type in COERCIONS) ? undefined : `null is not a ${type}. Send a ${type}.`
  }
  const fits = (typeof value === type && value === value) || !(type in COERCIONS)
  return fits ? undefined : `${describeValue(value)} is not a ${type}. Send a ${type}.`
}

/** Runs `static schema`. What it says of a `secret` field may quote the value, and so is not passed on. */
export function assertValid(
  root: Schema,
  key: RecordAddress,
  record: Data,
  secret: readonly string[],
  context: WriteContext,
): void {
  const schema = root.concrete(record)
  if (!schema.model.schema) return
  try {
    validate(schema.model.schema, schema, new Lens(schema).show(restoreRecord(root, record, context)))
  } catch (error) {
    if (!(error instanceof ValidationError)) {
      context.warnOf(schema, 'schema', `the check threw, so the write was refused. ${messageOf(error)}`)
      throw new ConstraintError('INVALID_RECORD', 'the record could not be checked.', key)
    }
    const issues = error.issues.filter(
      (issue) => !secret.includes(fieldOfIssue({ ...issue, path: issue.path?.slice(0, 1) })!),
    )
    const fields = new Map<string, string[]>()
    for (const issue of issues) {
      const field = fieldOfIssue(issue)
      if (field !== undefined) fields.set(field, [...(fields.get(field) ?? []), issue.message])
    }
    const reason = issues[0]?.message ?? (error.issues.length > 0 ? 'the record is invalid.' : error.reason)
    const byField: FieldErrors | undefined = fields.size > 0 ? Object.fromEntries(fields) : undefined
    throw new ConstraintError('INVALID_RECORD', reason, key, byField)
  }
}
