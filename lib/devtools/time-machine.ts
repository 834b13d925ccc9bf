import type { StoredRecord } from '../model/record.js'
import { replay } from '../patches/apply.js'
import type { Patch } from '../patches/patch.js'
import type { StoreState } from '../store/state.js'
import type { Store } from '../store/store.js'
import type { ChangeSet, CommitLabel } from '../tables/commit.js'
import type { Database } from '../tables/database.js'
import { restoreRecords } from '../tables/restore-records.js'
import type { Table } from '../tables/table.js'
import { tokenOfKey } from '../values/key.js'
import type { Token } from '../values/key.js'

/** Shows past states by remote commits, which are never synced, and remembers the present to come back to. */
export class TimeMachine {
  /** What the records that time travel has changed hold in the present. */
  private readonly present = new Map<Table, Map<Token, StoredRecord | undefined>>()

  constructor(
    private readonly store: Store,
    private readonly database: Database,
  ) {}

  get isAway(): boolean {
    return this.present.size > 0
  }

  visit(state: StoreState): void {
    const label: CommitLabel = { origin: 'remote', name: 'time travel', kind: 'timeTravel', author: this }
    this.database.transact(() => this.store.hydrate(state), label)
  }

  /** To be called with each commit whose author is this time machine. */
  noteOwn({ kind, changes }: ChangeSet): void {
    if (kind !== 'timeTravel') return
    for (const { table, row, before } of changes) {
      const records = this.present.get(table) ?? new Map()
      this.present.set(table, records.has(row.id) ? records : records.set(row.id, before))
    }
  }

  /** `patches` are those of a real commit that was made on the past, and so belong on the present. */
  comeBack(patches: readonly Patch[], then: () => void): void {
    const { database, present } = this
    for (const patch of patches) this.carryOver(patch)
    // Once the store is idle, every commit that was made on the past has been carried over.
    database.notifier.whenIdle(() => {
      // This is an ordinary commit, so links and storages follow it. That mends what they made of commits on the past.
      restoreRecords(database, { origin: 'remote', name: 'back to the present', author: this }, (putBack) => {
        for (const [table, records] of present) for (const [id, record] of records) putBack(table, id, record)
      })
      present.clear()
      then()
    })
  }

  /** The present of these tables must not come back. */
  forget(tables: ReadonlySet<Table>): void {
    for (const table of tables) this.present.delete(table)
  }

  private carryOver(patch: Patch): void {
    const table = this.database.tables.get(patch.path[0] as string)!
    const [records, id] = [this.present.get(table), tokenOfKey(table.schema, patch.path[1])]
    if (!records?.has(id)) return
    const data = replay(records.get(id), [patch])
    records.set(id, data && table.recordFrom(data))
  }
}
