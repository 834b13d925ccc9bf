import { isWhole } from '../../patches/patch.js'
import type { Patch } from '../../patches/patch.js'
import { recordName } from '../../patches/record-name.js'
import type { Table } from '../../tables/table.js'
import { peek } from '../../values/container.js'
import { copyInto } from '../../values/copy.js'
import type { Data } from '../../values/leaf.js'
import { byAge } from './pending-write.js'
import type { PendingWrite } from './pending-write.js'

/**
 * A record that is saved before the first state is in looks new, and has defaults where the write said nothing. If that
 * state or an older write holds the record, the write becomes an edit of its other fields. It returns those that did.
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

/** The key is among them, so that a write is never left without a patch. */
function editsOf({ path, value }: Patch, { schema }: Table): Patch[] {
  const record = value as Data
  const { columnsByName } = schema.concrete(record)
  return Object.keys(record)
    .filter((name) => schema.keyFields.includes(name) || !columnsByName.get(name)?.isDefault(peek(record, name)))
    .map((name) => copyInto<Patch>({ op: 'replace', path: [...path, name] }, 'value', peek(record, name)))
}
