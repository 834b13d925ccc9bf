import { listName } from '../../../protocol/queries.js'
import type { RemoteQuery } from '../../../protocol/queries.js'
import type { RecordApi } from '../../../protocol/record-api.js'
import { idsOf } from '../../../query/key-list.js'
import type { Row } from '../../../tables/row.js'
import { nameInTable } from '../../../tables/table.js'
import type { Table } from '../../../tables/table.js'
import { indexIdOf } from '../../../values/key.js'
import type { Token } from '../../../values/key.js'
import { hasGeneratedKey, isBeingCreated } from '../../rebase/creations.js'
import type { OptimisticState } from '../../rebase/optimistic-state.js'
import type { PendingRecords } from '../../rebase/pending-records.js'
import type { Answers, KnownAnswer } from '../answers.js'

// A record that is saved under a key which the store does not hold shows as a new one, but the server may have it.

/** What a link knows of its server. */
export interface ServerKnowledge {
  readonly state: OptimisticState
  readonly answers: Answers
  /** Set for the REST transport. */
  readonly api: RecordApi | undefined
}

/** Whether a row has only been saved here, and the server has not sent a record with its key. */
export function isOnlyLocal(records: PendingRecords, table: Table, row: Row): boolean {
  const pending = records.byName.get(nameInTable(table, row.id))
  return pending ? !pending.confirmed : isBeingCreated(row) && !table.remoteVersions.has(row.id)
}

/** Whether a row is surely new: its key was generated here, or the server is known to lack a record with it. */
export function isSurelyNew({ state, answers, api }: ServerKnowledge, table: Table, row: Row): boolean {
  if (!isOnlyLocal(state.records, table, row)) return false
  if (hasGeneratedKey(row) || !table.unheld) return true
  // A REST API is not asked about the key of a pending new record, so its answer says nothing.
  return !api && [...answers.values()].some((answer) => saysAbsent(answer, table, row.id))
}

/** Whether a query asked for nothing but keys, this one among them, and did not get it. */
function saysAbsent({ query, lists }: KnownAnswer, { schema }: Table, id: Token): boolean {
  const list = lists?.get(listName(0, ''))
  if (!list || list.more || list.start || list.keys?.includes(indexIdOf(id))) return false
  const { model, plan, after, counts }: RemoteQuery = JSON.parse(query)
  const [step, ...others] = plan.filter(({ kind }) => kind === 'filter')
  if (model[0] !== schema.entity || model.length > 1 || after || counts || others.length > 0) return false
  return step?.kind === 'filter' && step.filter.kind === 'key' && idsOf(step.filter, schema).includes(id)
}
