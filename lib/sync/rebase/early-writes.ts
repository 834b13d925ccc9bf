import { isWhole } from '../../patches/patch.js'
import type { Patch } from '../../patches/patch.js'
import { recordName } from '../../patches/record-name.js'
import { writtenFields } from '../../storage/early-writes.js'
import type { Table } from '../../tables/table.js'
import { copyInto } from '../../values/copy.js'
import type { Data } from '../../values/leaf.js'
import { byAge } from './pending-write.js'
import type { PendingWrite } from './pending-write.js'

/**
 * Revises the writes that were made before the first state was in. One that creates a record which that state, or an
 * older write, already holds becomes an edit of the fields that it wrote. It returns the writes that have changed.
 */
export function turnIntoEdits(
  writes: readonly PendingWrite[],
  state: readonly Patch[],
  tables: ReadonlyMap<string, Table>,
): PendingWrite[] {
  if (writes.length === 0) return []
  const known = new Set(state.filter((patch) => isWhole(patch, 'add')).map(nameOf))
  const revise = (patch: Patch): Patch[] => {
    if (isWhole(patch, 'remove')) known.delete(nameOf(patch))
    else if (isWhole(patch, 'add')) {
      if (known.has(nameOf(patch))) return editsOf(patch, tables.get(patch.path[0] as string)!)
      known.add(nameOf(patch))
    }
    return [patch]
  }
  return [...writes].sort(byAge).filter(({ patches }) => {
    const revised = patches.flatMap(revise)
    const differs = revised.some((patch, at) => patch !== patches[at])
    revised.forEach((patch, at) => (patches[at] = patch))
    return differs
  })
}

function nameOf({ path }: Patch): string {
  return recordName(path[0], path[1])
}

function editsOf({ path, value }: Patch, { schema }: Table): Patch[] {
  return writtenFields(schema, value as Data).map(([name, field]) =>
    copyInto<Patch>({ op: 'replace', path: [...path, name] }, 'value', field),
  )
}
