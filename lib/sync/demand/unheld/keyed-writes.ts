import { WriteError } from '../../../model/errors.js'
import { assertRecord, extendRecord, fillRecord, keyOf, keyRecordOf } from '../../../model/record.js'
import type { StoredRecord } from '../../../model/record.js'
import type { Schema } from '../../../model/schema.js'
import { isWhole } from '../../../patches/patch.js'
import { incrementOf } from '../../../tables/intents.js'
import { newRow } from '../../../tables/row.js'
import { nameInTable } from '../../../tables/table.js'
import type { Table } from '../../../tables/table.js'
import type { KeyedWrite } from '../../../tables/unheld-rows.js'
import { peek } from '../../../values/container.js'
import { describeValue, InputError } from '../../../values/errors.js'
import type { Token } from '../../../values/key.js'
import { isObject } from '../../../values/leaf.js'
import type { Data } from '../../../values/leaf.js'
import { hasGeneratedKey } from '../../rebase/creations.js'
import type { OptimisticState } from '../../rebase/optimistic-state.js'
import type { PendingRecords } from '../../rebase/pending-records.js'
import { isOnlyLocal } from './knowledge.js'

/**
 * Makes a write to a record that the store does not hold part of the open transaction. That a row is not held does not
 * mean that it is missing, so the server gets what was given, and nothing else. No hook runs, since there is no record to
 * give it.
 */
export function writeUnheld(
  state: OptimisticState,
  table: Table,
  declared: Schema,
  id: Token,
  write: KeyedWrite,
): void {
  const { database, records, rules } = state
  if (database.origin !== 'local' || !isUnknown(records, table, id)) return
  const schema = modelFor(declared, write)

  const key = keyRecordOf(schema, id)
  const place = { entity: schema.entity, key: keyOf(schema, key) }
  const refuse = (what: string): never => {
    const cure = 'Fetch it first, as with await link.fetch(store.select(Model, key)).'
    throw new WriteError('NOT_FOUND', `the record is not held, and ${what} needs its values. ${cure}`, place)
  }
  // Whether the record is of the repository's subtype, and what a change of type keeps, shows only in the record.
  const isOfSubtype = declared.types.size > 0 && declared !== declared.root
  if (isOfSubtype && table.get(id)) return
  if (isOfSubtype) refuse('a write through a subtype')
  if (declared.types.size > 0 && fieldsOf(write).includes(declared.model.typeKey)) refuse('a change of its type')
  const recordWith = (values: Data, names: readonly string[]): StoredRecord =>
    extendRecord(
      new schema.Blank(),
      key,
      names,
      names.map((name) => peek(values, name)),
    )
  const change = { table, row: newRow(id, 0), before: recordWith({}, []), isUnheld: true } as const
  if (write === 'delete') return database.writeUnheld({ ...change, after: undefined })

  if ('field' in write) {
    const { field, amount } = write
    const column = schema.columnsByName.get(field)
    if (!Number.isFinite(amount)) {
      throw new InputError('BAD_VALUE', `${describeValue(amount)} is no amount. Give a finite number.`, {
        ...place,
        field,
      })
    }
    if (!rules.tellsIntents || column?.type !== 'number' || column.cast || column.conversion) refuse('this increment')
    const increment = incrementOf([field], 0, amount, amount)
    const [before, after] = [0, amount].map((number) => recordWith({ [field]: number }, [field]))
    if (increment) database.writeUnheld({ ...change, before, after, intents: [increment] })
    return
  }

  if (typeof write.change === 'function') refuse('a recipe')
  assertRecord(write.change, place)
  const input = table.byKey.payloadWithCurrentKeys(write.change)
  const given = Object.keys(input).filter((name) => input[name] !== undefined && !schema.keyFields.includes(name))
  if (given.some((name) => schema.findRelation(name))) refuse('a change to its relations')
  const filled = fillRecord(new schema.Blank(), schema, { ...input, ...key }, database.context)
  const after = recordWith(
    filled,
    given.filter((name) => Object.hasOwn(filled, name)),
  )
  table.check?.(after)
  if (Object.keys(after).length > schema.keyFields.length) database.writeUnheld({ ...change, after })
}

/** False if the store has the server's record, or knows that there is none. */
function isUnknown(records: PendingRecords, table: Table, id: Token): boolean {
  const [row, pending] = [table.rows.get(id), records.byName.get(nameInTable(table, id))]
  // A row that has only been saved here may stand for a record of the server's, which deleting it must reach too.
  if (row?.record) return !hasGeneratedKey(row) && isOnlyLocal(records, table, row)
  const last = pending?.edits.at(-1)?.patches.at(-1)
  return !row && !table.remoteVersions.has(id) && !(last && isWhole(last, 'remove'))
}

function fieldsOf(write: KeyedWrite): string[] {
  return write === 'delete'
    ? []
    : 'field' in write
      ? [write.field]
      : isObject(write.change)
        ? Object.keys(write.change)
        : []
}

/** The model that declares most of the written fields, which may be a subtype. */
function modelFor(declared: Schema, write: KeyedWrite): Schema {
  const countIn = ({ columnsByName }: Schema): number =>
    fieldsOf(write).filter((field) => columnsByName.has(field)).length
  return [...declared.family()].sort((a, b) => countIn(b) - countIn(a))[0]!
}
