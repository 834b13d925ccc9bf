import { holdsLeavesOrMarks, peek, peekOwn, put } from '../values/container.js'
import { sameScalar } from '../values/equality.js'
import { describeValue, InputError, kindOf, locate } from '../values/errors.js'
import type { ErrorPlace } from '../values/errors.js'
import { freezeOver, freezeStored } from '../values/freeze.js'
import { IS_RECORD } from '../values/instance.js'
import { indexIdOf } from '../values/key.js'
import type { Token } from '../values/key.js'
import { isObject } from '../values/leaf.js'
import type { Data } from '../values/leaf.js'
import type { Column } from './column.js'
import { isModel, isReservedName, META, schemaOfRecord } from './schema.js'
import type { Schema } from './schema.js'
import { sourceOf } from './source.js'
import type { WriteContext } from './write-context.js'

/** A frozen instance of a model, as the store's own code sees it. */
export type StoredRecord = Readonly<Data>

export function assertRecord(input: unknown, place: ErrorPlace): asserts input is Data {
  if (isObject(input) && (input.constructor === Object || kindOf(input) === 'Object')) return
  throw new InputError('NOT_A_RECORD', `${describeValue(input)} is not a record. Send an object of fields.`, place)
}

/** A record's primary key as its fields hold it: one value, or an array for a composite key. */
export function keyOf({ keyFields }: Pick<Schema, 'keyFields'>, record: StoredRecord): unknown {
  return keyFields.length === 1 ? record[keyFields[0]!] : keyFields.map((field) => record[field])
}

/** A record that has only the key with this id. */
export function keyRecordOf({ keyFields }: Schema, id: Token): Data {
  const parts = keyFields.length > 1 ? JSON.parse(id as string) : [typeof id === 'number' ? id : indexIdOf(id)]
  return Object.fromEntries(keyFields.map((field, at) => [field, parts[at]]))
}

/**
 * The stored form of an input that was read or made as a record of the same table. Another model's casts may differ.
 */
export function sourceFor(schema: Schema, input: Data): StoredRecord | undefined {
  const source = sourceOf(input)
  return source && schemaOfRecord(source).root === schema.root ? source : undefined
}

/** Casts input into a new, still unfrozen record. `key` holds the key's values if the caller has cast them. */
export function fillRecord(
  record: Data,
  schema: Schema,
  input: Data,
  context: WriteContext,
  key?: readonly unknown[],
): Data {
  const source = sourceFor(schema, input)
  let column: Column | undefined
  try {
    for (column of schema.columns) {
      const given = input[column.name]
      let value: unknown
      if (key && column.keyPart >= 0) value = key[column.keyPart]
      else {
        value = column.lacks(given)
          ? column.initial(context)
          : column.accept(given, undefined, context, source && peek(source, column.name))
      }
      if (typeof value === 'object') put(record, column.name, value)
      else record[column.name] = value
    }
  } catch (error) {
    throw locate(error, { entity: schema.entity, key: key ?? keyOf(schema, input), field: column?.name })
  }
  return record
}

/** `stored` with the input laid over it, or `stored` itself if that changes nothing. Its key stays as it is. */
export function mergeRecord(schema: Schema, stored: StoredRecord, input: Data, context: WriteContext): StoredRecord {
  if (stored.constructor !== schema.model) return mergeAny(schema, stored, input, context)
  // A table's snapshot holds the stored form, which must not be cast again.
  if (input === stored) return stored
  return mergePrimitives(schema, stored, input) ?? mergeAny(schema, stored, input, context)
}

/**
 * The usual merge, made quick: primitives that need no cast, over a record that holds just its fields. It returns
 * undefined for any other. `for…in` reads a record without looking its names up, and a value that stays is not looked
 * at, because even asking for its type would fetch it from memory.
 */
function mergePrimitives({ Blank, columns }: Schema, stored: StoredRecord, input: Data): StoredRecord | undefined {
  if (holdsLeavesOrMarks(stored) || sourceOf(input)) return undefined
  const record = new Blank()
  let changed = false
  let count = 0
  for (const name in stored) {
    const column = columns[count++]
    if (column?.name !== name) return undefined
    const before = stored[name]
    const given = column.keyPart < 0 ? input[name] : undefined
    if (given === undefined) record[name] = before
    else if (column.storesAsIs(given)) {
      record[name] = given
      changed ||= given !== before
    } else return undefined
  }
  if (count < columns.length) return undefined
  return changed ? Object.freeze(record) : stored
}

function mergeAny(schema: Schema, stored: StoredRecord, input: Data, context: WriteContext): StoredRecord {
  const record = new schema.Blank()
  const former = stored.constructor === schema.model ? schema : schemaOfRecord(stored)
  const hasSlots = holdsLeavesOrMarks(stored)
  // A payload from `fromPlain` is a model's instance that is not frozen, and may be a copy of this very record.
  const source =
    sourceFor(schema, input) ?? (schema.converts && IS_RECORD in input && !Object.isFrozen(input) ? stored : undefined)
  const isLone = schema.converts && !source && setsOneField(schema, input)
  let changed = former !== schema
  let name: string | undefined
  try {
    for (const column of schema.columns) {
      name = column.name
      const before = hasSlots ? peek(stored, name) : stored[name]
      const given = input[name]
      let value = before
      if (column.keyPart < 0 && !column.lacks(given)) {
        // A number may well equal the shown one by chance, so one that is written alone is new.
        value =
          isLone && typeof given === 'number'
            ? column.acceptNew(given, before, context)
            : column.accept(given, before, context, source && peek(source, name))
      } else if (
        before === undefined ||
        (former !== schema && schema.types.size > 0 && name === schema.model.typeKey)
      ) {
        value = column.initial(context)
      }
      changed ||= !sameScalar(value, before)
      if (typeof value === 'object') put(record, name, value)
      else record[name] = value
    }
    const names = Object.keys(stored)
    for (let at = names.length > former.columns.length ? 0 : names.length; at < names.length; at++) {
      name = names[at]!
      if (former.columnsByName.has(name) || schema.columnsByName.has(name)) continue
      const before = peek(stored, name)
      const given = name === META ? undefined : peekOwn(input, name)
      const value = given === undefined ? before : freezeOver(before, given, context.markRules())
      changed ||= !sameScalar(value, before)
      put(record, name, value)
    }
  } catch (error) {
    throw locate(error, { entity: schema.entity, key: keyOf(schema, stored), field: name })
  }
  return changed ? Object.freeze(record) : stored
}

/** Whether an input names one field beside the key, and is no whole record by that. */
function setsOneField({ columns }: Schema, input: Data): boolean {
  const given = columns.filter(({ name }) => input[name] !== undefined)
  return given.length < columns.length && given.filter(({ keyPart }) => keyPart < 0).length === 1
}

/**
 * A record from data that has been stored before, here or in another store. It is not cast again, and it keeps the
 * attributes that the model does not declare. The result is `previous` itself if they are equal.
 */
export function restoreRecord(table: Schema, data: Data, context: WriteContext, previous?: StoredRecord): StoredRecord {
  const schema = table.concrete(data, previous)
  const record = new schema.Blank()
  const extras = Object.keys(data).filter((name) => !schema.columnsByName.has(name) && isExtra(schema, name, data))
  let same = previous?.constructor === schema.model
  let name: string | undefined
  const restore = (value: unknown): void => {
    const before = previous && peekOwn(previous, name!)
    const isPlain = typeof value === 'string' || typeof value === 'number'
    const frozen = isPlain ? value : freezeStored(value, before)
    same &&= sameScalar(frozen, before)
    put(record, name!, frozen)
  }
  try {
    for (const column of schema.columns) {
      const given = peek(data, (name = column.name))
      restore(given !== undefined ? given : (previous?.[name] ?? column.initial(context)))
    }
    for (name of extras) restore(peek(data, name))
  } catch (error) {
    throw locate(error, { entity: schema.entity, key: keyOf(schema, data), field: name })
  }
  return same && Object.keys(previous!).length === schema.columns.length + extras.length
    ? previous!
    : Object.freeze(record)
}

function isExtra(schema: Schema, name: string, data: Data): boolean {
  return (
    (name === META || !isReservedName(name)) && !schema.relationNames.includes(name) && peek(data, name) !== undefined
  )
}

/** Fills an empty `copy` with a record in which `names` hold `values`, and freezes it. Undefined values are skipped. */
export function extendRecord(
  copy: Data,
  record: StoredRecord,
  names: readonly string[],
  values: readonly unknown[],
): StoredRecord {
  copyAttributes(copy, record, names)
  for (let at = 0; at < names.length; at++) if (values[at] !== undefined) put(copy, names[at]!, values[at])
  return Object.freeze(copy)
}

/** Fills an empty `copy` with a record, so that `names` can still be put on it. */
export function copyAttributes(copy: Data, record: StoredRecord, names: readonly string[]): void {
  if (!holdsLeavesOrMarks(record) && !Object.hasOwn(record, '__proto__')) Object.assign(copy, record)
  else for (const name of Object.keys(record)) if (!names.includes(name)) put(copy, name, peek(record, name))
}

/** A three-way merge: `current`, with the changes that led from `base` to `record`. */
export function rebaseRecord(record: StoredRecord, base: StoredRecord, current: StoredRecord): StoredRecord {
  const names = Object.keys(current).filter((name) => sameScalar(peekOwn(record, name), peekOwn(base, name)))
  const values = names.map((name) => peek(current, name))
  return extendRecord(blankOf(record), record, names, values)
}

/** An empty object of a row's class. */
export function blankOf(row: object): Data {
  return isModel(row.constructor) ? new (schemaOfRecord(row).Blank)() : Object.create(Object.getPrototypeOf(row))
}
