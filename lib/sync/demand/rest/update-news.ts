import type { StoredRecord } from '../../../model/record.js'
import type { Patch } from '../../../patches/patch.js'
import { nameOfPatch } from '../../../patches/record-name.js'
import { equalValues } from '../../../values/equality.js'
import { peek } from '../../../values/container.js'
import { tokenOfKey } from '../../../values/key.js'
import type { Token } from '../../../values/key.js'
import type { LinkParts } from '../../link-parts.js'
import type { StateUpdate } from '../../rebase/state-update.js'
import type { KnownAnswer } from '../answers.js'
import { newsOf } from './query-interest.js'
import type { RecordNews } from './query-interest.js'

// Each of these reads an update that is about to be applied.

/** The records that an answer keeps a former version of, for each entity. An answer with more is far out of date. */
const MAX_BASE = 1000

/** The patches of the writes that an update confirms. */
export function writtenBy({ optimistic }: LinkParts, { folded = [], foldedPatches }: StateUpdate): readonly Patch[] {
  return foldedPatches ?? folded.flatMap((id) => optimistic.pending.writes.get(id)?.patches ?? [])
}

/** The patches to held records that have pending writes. A reply may show such a write before that is confirmed. */
export function underWrites({ optimistic }: LinkParts, { patches }: StateUpdate): readonly Patch[] {
  const { byName } = optimistic.records
  return byName.size === 0 ? [] : patches.filter((patch) => byName.get(nameOfPatch(patch))?.confirmed)
}

/**
 * An answer does not have the writes that are confirmed after it. It keeps the records as it knew them, so those writes
 * go on showing as they did while they were pending.
 */
export function keepBase(
  { optimistic }: LinkParts,
  answer: KnownAnswer,
  written: readonly Patch[],
  { rekeys = [] }: StateUpdate,
): void {
  const base = (answer.base ?? new Map()) as Map<string, Map<Token, StoredRecord | undefined>>
  for (const { path } of written) {
    const [entity, indexId] = [String(path[0]), String(path[1])]
    const table = optimistic.tables.get(entity)
    if (!table) continue
    const records = base.get(entity) ?? new Map<Token, StoredRecord | undefined>()
    const sentAs = tokenOfKey(table.schema, indexId)
    const before = optimistic.records.confirmed(table, sentAs)
    const rekey = before ? undefined : rekeys.find((each) => each.entity === entity && each.from === indexId)
    const id = rekey ? tokenOfKey(table.schema, rekey.key) : sentAs
    if (!records.has(id) && records.size < MAX_BASE) base.set(entity, records.set(id, before))
  }
  answer.base = base
}

/** What an update's patches change of the records that are held. A row that only arrives on demand is no news. */
export function changesIn({ optimistic, onDemand }: LinkParts, { patches }: StateUpdate): RecordNews[] {
  return patches.flatMap((patch): RecordNews[] => {
    const [entity, field] = newsOf(patch)
    const table = optimistic.tables.get(entity)
    if (!table) return []
    const before = optimistic.records.confirmed(table, tokenOfKey(table.schema, patch.path[1]))
    if (!before) return onDemand.has(entity) || patch.op === 'remove' ? [] : [[entity, undefined]]
    if (field !== undefined || patch.op === 'remove') return [[entity, field]]
    return Object.entries(patch.value as object).flatMap(([name, value]): RecordNews[] =>
      equalValues(value, peek(before, name)) ? [] : [[entity, name]],
    )
  })
}
