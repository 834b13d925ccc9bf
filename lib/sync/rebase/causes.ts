import type { StoredRecord } from '../../model/record.js'
import { withNotes } from '../../patches/notes.js'
import type { NotedPatch } from '../../patches/notes.js'
import { RECORD_PATH } from '../../patches/patch.js'
import type { Change } from '../../tables/commit.js'
import type { Cascade } from '../../tables/intents.js'
import { nameInTable } from '../../tables/table.js'
import { equalValues } from '../../values/equality.js'

/**
 * Notes the relation on each patch that only follows from its `onDelete`. A hub leaves those out, and runs the cascade on
 * the children that it has. So a patch gets no note if the hub could not arrive at it: if the owner is not deleted in the
 * same write, or if the two were linked only during the transaction.
 */
export function noteCauses(changes: readonly Change[], patchesAt: (at: number) => readonly NotedPatch[]): void {
  if (!changes.some(({ intents }) => intents)) return
  const deleted = new Map<string, StoredRecord | undefined>()
  for (const { table, row, before, after } of changes) if (!after) deleted.set(nameInTable(table, row.id), before)
  changes.forEach(({ before, after, intents = [] }, at) => {
    for (const intent of intents) {
      if (!('relation' in intent) || intent.deletes !== !after) continue
      const { relation, hop, ownerName } = intent
      if (!wereLinked(intent, deleted.get(ownerName), before)) continue
      for (const patch of patchesAt(at)) {
        const field = patch.path[RECORD_PATH] as string
        const isCleared = patch.value === null && (hop.to.includes(field) || field === hop.tag?.field)
        if (!patch.cause && (!after || isCleared)) withNotes(patch, { cause: [relation.owner.entity, relation.name] })
      }
    }
  })
}

function wereLinked(cascade: Cascade, owner: StoredRecord | undefined, record: StoredRecord | undefined): boolean {
  const { relation, hop } = cascade
  const agree = (a: StoredRecord | undefined, b: StoredRecord, fields: readonly string[]): boolean =>
    !!a && fields.every((field) => equalValues(a[field], b[field]))
  const { through, hop: last } = relation.paths[0]!
  return agree(owner, cascade.owner, (through ?? last).from) && agree(record, cascade.record, hop.to)
}
