import { WriteError } from '../../model/errors.js'
import { assertRecord, extendRecord, fillRecord, keyOf, keyRecordOf } from '../../model/record.js'
import type { StoredRecord } from '../../model/record.js'
import type { Schema } from '../../model/schema.js'
import { isWhole } from '../../patches/patch.js'
import { incrementOf } from '../../tables/intents.js'
import { newRow } from '../../tables/row.js'
import { nameInTable } from '../../tables/table.js'
import type { KeyedWrite, Table } from '../../tables/table.js'
import { peek } from '../../values/container.js'
import { describeValue, InputError } from '../../values/errors.js'
import type { Token } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import type { OptimisticState } from '../rebase/optimistic-state.js'

/**
 * Makes a write to a record that the store does not hold part of the open transaction. That a row is not held does not
 * mean that it is missing, so the server gets what was given, and nothing else. No hook runs, since there is no record to
 * give it.
 */
export function writeUnheld(state: OptimisticState, table: Table, schema: Schema, id: Token, write: KeyedWrite): void {
  const { database, records, rules } = state
  const last = records.byName.get(nameInTable(table, id))?.edits.at(-1)?.patches.at(-1)
  const isDeleted = table.rows.get(id) || table.remoteVersions.has(id) || (last && isWhole(last, 'remove'))
  if (isDeleted || database.origin !== 'local') return

  const key = keyRecordOf(schema, id)
  const place = { entity: schema.entity, key: keyOf(schema, key) }
  const refuse = (what: string): never => {
    const cure = 'Fetch it first, as with await link.fetch(store.select(Model, key)).'
    throw new WriteError('NOT_FOUND', `the record is not held, and ${what} needs its values. ${cure}`, place)
  }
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
