import { isApiFormOf } from '../../model/api-form.js'
import { fillMembers } from '../../patches/members.js'
import type { NamedValue } from '../../patches/members.js'
import { givenAttributes, withNotes } from '../../patches/notes.js'
import { isWhole } from '../../patches/patch.js'
import type { Patch } from '../../patches/patch.js'
import { nameOfPatch } from '../../patches/record-name.js'
import type { Mutation } from '../../protocol/transport.js'
import type { Change } from '../../tables/commit.js'
import type { Table } from '../../tables/table.js'
import { holdsLeavesOrMarks, peekOwn } from '../../values/container.js'
import { holdsLeaf } from '../../values/copy.js'
import { freezeOver } from '../../values/freeze.js'
import { tokenOfKey } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import type { Delivery } from '../push/delivery.js'
import type { OptimisticState } from '../rebase/optimistic-state.js'
import { RecordOutbox } from './record-outbox.js'
import { writeDependenciesIn } from './write-dependencies.js'

/** For a server that takes one record at a time, as a REST API does. `group` may put several in one request. */
export function perRecord(group: (changes: readonly Change[]) => Change[][] | undefined): Delivery {
  return {
    split: (changes) => group(changes) ?? changes.map((change) => [change]),
    incoming: keepingMarks,
    needsModels: true,
    tellsIntents: false,
    newOutbox: ({ database, records, pending }) =>
      new RecordOutbox(writeDependenciesIn(database, records), (write) => pending.isHeldBack(write)),
    prepare: (state, flights) => flights.map((flight) => withRecord(state, flight)),
    rejectsDependents: true,
    // Closing would only cut the request short.
    sendsOnClose: false,
  }
}

/** A mutation with the record as the server will have it afterwards. */
function withRecord({ tables, records }: OptimisticState, { id, patches }: Mutation): Mutation {
  const first = patches[0]!
  const table = tables.get(first.path[0] as string)!
  const token = tokenOfKey(table.schema, first.path[1])
  const record = records.preview(
    table,
    token,
    patches.filter((patch) => nameOfPatch(patch) === nameOfPatch(first)),
  )
  if (!isWhole(first, 'add') || !records.confirmed(table, token)) return { id, patches, record }
  // The record was saved as a new one before the server's own had been loaded, so the write is an update after all.
  return { id, record, patches: [...givenAttributes(first), ...patches.slice(1)] }
}

/**
 * Such a server knows nothing of marks, and spells dates, Maps and Sets as plain JSON. So a record that it sends keeps
 * the marks that it has here, and each value that it only spells in another way.
 */
function keepingMarks(patch: Patch, { context, schema }: Table, record: Data | undefined): Patch {
  if (!record || !holdsLeavesOrMarks(record) || !isWhole(patch, 'add')) return patch
  const given = patch.value as Data
  const kept = (name: string): NamedValue => {
    const before = peekOwn(record, name)
    const isRespelt =
      holdsLeaf(before, () => true) &&
      !schema.columnsByName.get(name)?.cast &&
      isApiFormOf(undefined, before, given[name])
    return [name, isRespelt ? before : freezeOver(before, given[name], context.markRules())]
  }
  return withNotes({ ...patch, value: fillMembers({}, given, Object.keys(given).map(kept)) }, patch)
}
