import { idOfKey } from '../model/key.js'
import type { Token } from '../model/key.js'
import { restoreRecord } from '../model/record.js'
import type { StoredRecord } from '../model/record.js'
import type { StoreState } from '../store/state.js'
import type { Store } from '../store/store.js'
import { applyPatch, PatchConflict } from '../tables/apply-patch.js'
import type { ChangeSet, Database } from '../tables/database.js'
import { TIME_TRAVEL } from '../tables/patches.js'
import type { Patch } from '../tables/patches.js'
import type { Table } from '../tables/table.js'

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
      for (const { table, row, before } of this.made(commit) ? commit.changes : []) {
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
    database.notifier.whenIdle(() => {
      for (const patch of patches) {
        const table = database.tables.get(patch.path[0] as string)!
        const [records, id] = [present.get(table), idOfKey(table.schema, patch.path[1])]
        try {
          const data = records?.has(id) ? applyPatch(records.get(id), patch) : undefined
          if (records?.has(id)) records.set(id, data && restoreRecord(table.schema, data, database.context))
        } catch (error) {
          if (!(error instanceof PatchConflict)) throw error
        }
      }
      this.travel(RETURN, () => {
        for (const [table, records] of present) for (const [id, record] of records) database.writeAt(table, id, record)
      })
      present.clear()
      then()
    })
  }

  private travel(name: string, work: () => void): void {
    this.store.transaction(work, { origin: 'remote', name })
  }
}
