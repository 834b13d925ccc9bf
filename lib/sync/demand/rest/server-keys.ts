import { keyOf, keyRecordOf } from '../../../model/record.js'
import type { Schema } from '../../../model/schema.js'
import type { HeldRecords } from '../../../protocol/held-records.js'
import { isNull } from '../../../query/comparison.js'
import { idsOf } from '../../../query/key-list.js'
import type { Filter } from '../../../query/plan.js'
import type { Table } from '../../../tables/table.js'
import { tokenOf } from '../../../values/key.js'
import type { Token } from '../../../values/key.js'

/**
 * A filter in the keys that the server knows. One that it has replaced becomes the new one. That of a record which is
 * still to be created is left out, since nothing on the server has it, or another record does.
 */
export function withServerKeys(held: HeldRecords, schema: Schema, filter: Filter): Filter {
  if ('filters' in filter) {
    return { ...filter, filters: filter.filters.map((part) => withServerKeys(held, schema, part)) }
  }
  const own = held.tableOf(schema)!
  if (filter.kind === 'key') {
    const ids = idsOf(filter, schema).map((id) => own.byKey.currentId(id))
    const known = ids.filter((id) => !isNew(held, own, id))
    return { kind: 'key', value: known.map((id) => keyOf(schema, keyRecordOf(schema, id))) }
  }
  if (filter.kind !== 'compare' || (filter.op !== '=' && filter.op !== '!=')) return filter
  const targets = held
    .references()
    .filter(({ holder, fields, list }) => holder === own && String(fields) === filter.field && !list)
  const table = String(schema.keyFields) === filter.field ? own : targets.length === 1 ? targets[0]!.target : undefined
  if (!table) return filter
  const given = [filter.value].flat()
  const values = given.flatMap((value) => {
    const id = tokenOf(value)
    if (id === undefined) return [value]
    const current = filter.isLiteral ? id : table.byKey.currentId(id)
    return isNew(held, table, current) ? [] : [current === id ? value : current]
  })
  if (values.length === given.length && values.every((value, at) => value === given[at])) return filter
  // Unlike an empty list, an unknown key is not unequal to null.
  return { ...filter, value: filter.op === '!=' && values.every(isNull) ? null : values }
}

function isNew(held: HeldRecords, table: Table, id: Token): boolean {
  return held.isPending(table.schema, id) && !held.confirmed(table.schema, id)
}
