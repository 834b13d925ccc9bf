import type { GuardedKey } from '../../model/guarded-keys.js'
import { tokensAt, valuesAt } from '../../model/hop-sides.js'
import type { HopSide } from '../../model/hop-sides.js'
import type { Task } from '../../protocol/task.js'
import { peekOwn } from '../../values/container.js'
import { equalValues } from '../../values/equality.js'
import type { Token } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import { ConstraintError, onFields } from '../errors.js'
import type { RecordAddress } from '../hub-database.js'
import { each, visitAt } from '../query/related.js'
import type { SpaceSearch } from '../query/related.js'
import type { EntityModel } from './hub-models.js'

/** What a mutation's own patches have made of one record. */
export interface JudgedWrite extends RecordAddress {
  readonly before: Data | undefined
  readonly after: Data | undefined
}

/** Some values at one side of a relation or constraint, with a record that has each. */
interface Claims {
  readonly values: Map<Token, unknown[]>
  readonly by: Map<Token, JudgedWrite>
}

/**
 * Throws if the writes to one entity break `static unique`, or leave a child without its parent. The space is asked once
 * for each constraint, and only about values that have changed. `secret` fields are not named.
 */
export function* assertConstraints(
  search: SpaceSearch,
  { unique, asChild, asParent }: EntityModel,
  writes: readonly JudgedWrite[],
  secret: readonly string[],
): Task<void> {
  const refuse = (code: ConstraintError['code'], side: HopSide, key: RecordAddress, message: string): never => {
    const fields = side.fields.filter((field) => !secret.includes(field))
    throw new ConstraintError(code, message, key, onFields(fields, message))
  }
  for (const side of unique) {
    const { values, by } = gained(side, writes)
    const repeated = yield* firstRepeated(search, side, values)
    if (repeated !== undefined) refuse('NOT_UNIQUE', side, by.get(repeated)!, 'Another record has the same value.')
  }
  for (const key of asChild) {
    const orphan = yield* firstOrphan(search, key, asChild, writes)
    const message = `There is no such record in ${key.parent.schema.root.entity}. It may have been deleted.`
    if (orphan) refuse('MISSING_PARENT', key.child, orphan, message)
  }
  for (const key of asParent) {
    const abandoning = yield* firstAbandoning(search, key, writes)
    const message = `A record of ${key.child.schema.entity} still refers to the former value. Change that too.`
    if (abandoning) refuse('RESTRICTED', key.parent, abandoning, message)
  }
}

/** The values that records have now, and did not have before. */
export function gained(side: HopSide, writes: readonly JudgedWrite[]): Claims {
  const claims: Claims = { values: new Map(), by: new Map() }
  for (const write of writes) {
    const { before, after } = write
    if (!after || (before && isUnchanged(side, before, after))) continue
    const had = new Set(tokensAt(side, before))
    for (const [token, values] of valuesAt(side, [after])) {
      if (had.has(token)) continue
      claims.values.set(token, values)
      claims.by.set(token, write)
    }
  }
  return claims
}

function isUnchanged({ fields, fits }: HopSide, before: Data, after: Data): boolean {
  return fields.every((field) => peekOwn(before, field) === peekOwn(after, field)) && fits(before) === fits(after)
}

/** A key that cannot be null has a default such as 0 or '', which stands for no parent. */
function isPlaceholder({ schema, fields }: HopSide, values: readonly unknown[]): boolean {
  return fields.some((field, at) => !values[at] && schema.columnsByName.get(field)?.isDefault(values[at]))
}

function* firstRepeated(search: SpaceSearch, side: HopSide, values: Claims['values']): Task<Token | undefined> {
  const seen = new Set<Token>()
  let repeated: Token | undefined
  const note = each(({ data }) => {
    const token = tokensAt(side, data)[0]!
    if (seen.has(token)) repeated = token
    seen.add(token)
    return repeated !== undefined
  })
  yield* visitAt(search, side, values, note)
  return repeated
}

/** Those of some values that no record has at a side. */
function* lacking(search: SpaceSearch, side: HopSide, values: Claims['values']): Task<Claims['values']> {
  const left = new Map(values)
  yield* visitAt(
    search,
    side,
    values,
    each(({ data }) => tokensAt(side, data).forEach((token) => left.delete(token))),
  )
  return left
}

/** Several relations may share one foreign key. Then a parent in any of them will do. */
function* firstOrphan(
  search: SpaceSearch,
  { child, parent }: GuardedKey,
  keys: readonly GuardedKey[],
  writes: readonly JudgedWrite[],
): Task<RecordAddress | undefined> {
  const { values, by } = gained(child, writes)
  for (const [token, own] of values) if (isPlaceholder(child, own)) values.delete(token)
  const missing = yield* lacking(search, parent, values)
  for (const other of keys.filter((key) => key.child !== child && equalValues(key.child.fields, child.fields))) {
    const shared = new Map([...missing].filter(([token]) => other.child.fits(by.get(token)!.after!)))
    const still = yield* lacking(search, other.parent, shared)
    for (const token of shared.keys()) if (!still.has(token)) missing.delete(token)
  }
  const [first] = missing.keys()
  return first === undefined ? undefined : by.get(first)
}

/** A relation may join on a field that is no primary key. Changing that under its children would orphan them. */
function* firstAbandoning(
  search: SpaceSearch,
  { child, parent }: GuardedKey,
  writes: readonly JudgedWrite[],
): Task<RecordAddress | undefined> {
  const edits = writes.filter(({ before, after }) => before && after && !isUnchanged(parent, before, after))
  const { values, by } = gained(
    parent,
    edits.map((write) => ({ ...write, before: write.after, after: write.before })),
  )
  const gone = yield* lacking(search, parent, values)
  let token: Token | undefined
  const note = each(({ data }) => (token = tokensAt(child, data).find((own) => gone.has(own))) !== undefined)
  yield* visitAt(search, child, gone, note)
  return token === undefined ? undefined : by.get(token)
}
