import type { Token } from '../model/key.js'
import { tokenAt } from '../model/key.js'
import type { Data } from '../model/leaf.js'
import { restoreRecord } from '../model/record.js'
import type { StoredRecord } from '../model/record.js'
import { equalValues } from '../model/value.js'
import { withCurrentKeys } from '../repository/references.js'
import { RECORD_PATH, replay } from '../tables/apply-patch.js'
import type { Database } from '../tables/database.js'
import { memberOf } from '../tables/members.js'
import { diff } from '../tables/patches.js'
import type { Patch } from '../tables/patches.js'
import type { Table } from '../tables/table.js'

/** What a step did to one record. */
export interface Edit {
  readonly table: Table
  readonly id: Token
  readonly before: StoredRecord | undefined
  after: StoredRecord | undefined
  /** Someone else has changed the record since. */
  touched?: true
}

/** By record name. */
export type Step = Map<string, Edit>

/** Takes back what is left of a step's effect, inside a transaction. It returns the edits that this makes. */
export function revert(database: Database, step: Step): Edit[] {
  const made: Edit[] = []
  for (const { table, touched, ...edit } of step.values()) {
    const [before, after] = [edit.before, edit.after].map(
      (record) => record && withCurrentKeys(database, table, record),
    )
    const id = tokenAt(before ?? after ?? {}, table.schema.keyFields)
    if (id === undefined) continue
    const current = table.get(id)
    let next: Data | undefined = current
    if (!before) next = touched ? current : undefined
    else if (!after) next = current ?? before
    else if (current) next = withoutChanges(current, before, after)
    const record = next && restoreRecord(table.schema, next, database.context, current)
    if (record === current) continue
    database.writeAt(table, id, record)
    made.push({ table, id, before: current, after: record })
  }
  return made
}

/** A value that no longer is what the step left has been changed by someone else, and stays. */
function withoutChanges(current: Data, before: Data, after: Data): Data {
  const patches: Patch[] = []
  diff(['', ''], after, before, patches)
  const valueAt = (record: Data, { path }: Patch): unknown =>
    path.slice(RECORD_PATH).map(String).reduce<unknown>(memberOf, record)
  const untouched = patches.filter((patch) => equalValues(valueAt(current, patch), valueAt(after, patch)))
  return untouched.reduce((record, patch) => replay(record, [patch])!, current)
}
