import type { StoredRecord } from '../model/record.js'
import { replay } from '../patches/apply.js'
import type { Patch } from '../patches/patch.js'
import type { StoreState } from '../store/state.js'
import type { Store } from '../store/store.js'
import { TIME_TRAVEL } from '../tables/commit.js'
import type { ChangeSet } from '../tables/commit.js'
import type { Database } from '../tables/database.js'
import type { Table } from '../tables/table.js'
import { tokenOfKey } from '../values/key.js'
import type { Token } from '../values/key.js'

/** Links and storages do heed the way back, which mends what they made of a commit on the past. */
const RETURN = 'back to the present'

/** Shows past states by remote commits, which are never synced, and remembers the present to come back to. */
export class TimeMachine {
  private readonly present = new Map<Table, Map<Token, StoredRecord | undefined>>()

  constructor(
    private readonly store: Store,
    private readonly database: Database,
  ) {}

  get isAway(): boolean {
    return this.present.size > 0
  }

  made({ notes }: ChangeSet): boolean {
    return notes?.name === TIME_TRAVEL || notes?.name === RETURN
  }

  visit(state: StoreState): void {
    const watching = this.database.changes$.subscribe((commit) => {
      for (const { table, row, before } of commit.notes?.name === TIME_TRAVEL ? commit.changes : []) {
        const records = this.present.get(table) ?? new Map()
        this.present.set(table, records.has(row.id) ? records : records.set(row.id, before))
      }
    })
    try {
      this.travel(TIME_TRAVEL, () => this.store.hydrate(state))
    } finally {
      watching.unsubscribe()
    }
  }

  /** `patches` are those of a real commit that was made on the past, and so belong on the present. */
  comeBack(patches: readonly Patch[], then: () => void): void {
    const { database, present } = this
    for (const patch of patches) this.carryOver(patch)
    // By then, every commit made on the past has been carried over.
    database.notifier.whenIdle(() => {
      this.travel(RETURN, () => {
        for (const [table, records] of present) for (const [id, record] of records) database.writeAt(table, id, record)
      })
      present.clear()
      then()
    })
  }

  private carryOver(patch: Patch): void {
    const table = this.database.tables.get(patch.path[0] as string)!
    const [records, id] = [this.present.get(table), tokenOfKey(table.schema, patch.path[1])]
    if (!records?.has(id)) return
    const data = replay(records.get(id), [patch])
    records.set(id, data && table.recordFrom(data))
  }

  private travel(name: string, work: () => void): void {
    this.store.transaction(work, { origin: 'remote', name })
  }
}
