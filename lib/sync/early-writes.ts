import { peek } from '../model/leaf.js'
import type { Data } from '../model/leaf.js'
import { recordName } from '../tables/apply-patch.js'
import { fillMembers } from '../tables/members.js'
import type { Patch } from '../tables/patches.js'
import type { Table } from '../tables/table.js'
import { isWhole } from './write.js'
import type { Write } from './write.js'

/**
 * A record that is saved before the first state is in looks new, and has defaults where the write said nothing. If that
 * state holds the record, the defaults are taken out of the write. It returns the writes that it has changed.
 */
export function dropDefaults(
  writes: readonly Write[],
  state: readonly Patch[],
  tables: ReadonlyMap<string, Table>,
): Set<Write> {
  const changed = new Set<Write>()
  const known = new Set(writes.length > 0 ? state.map(({ path }) => recordName(path[0], path[1])) : [])
  for (const write of writes) {
    for (const patch of write.patches) {
      if (!isWhole(patch, 'add') || !known.has(recordName(patch.path[0], patch.path[1]))) continue
      const record = patch.value as Data
      const { columns } = tables.get(patch.path[0] as string)!.schema.concrete(record)
      const defaults = columns.filter((column) => column.keyPart < 0 && column.isDefault(peek(record, column.name)))
      // In place, because the record's shadow holds the same patch.
      Object.assign(patch, {
        value: fillMembers(
          {},
          record,
          defaults.map(({ name }) => [name, undefined]),
        ),
      })
      changed.add(write)
    }
  }
  return changed
}
