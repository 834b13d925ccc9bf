import { rejectedError, SyncError } from '../../protocol/errors.js'
import type { Rejection } from '../../protocol/transport.js'
import type { Store } from '../../store/store.js'
import type { Row } from '../../tables/row.js'
import { nameInTable } from '../../tables/table.js'
import type { Table } from '../../tables/table.js'
import type { OptimisticState } from '../rebase/optimistic-state.js'
import type { PendingWrite } from '../rebase/pending-write.js'

/** Runs the transactions of `link.write`, and finds out what becomes of each. */
export class ConfirmedWrites {
  /** By the version of their commit. */
  private readonly calls = new Map<number, Promise<Rejection | undefined>[]>()

  /** While a transaction runs: the names of the records that it has been given input for. */
  private edited: string[] | undefined

  constructor(
    private readonly store: Store,
    private readonly optimistic: OptimisticState,
    /** Runs a task once the link has heard of every commit so far. */
    private readonly whenHeard: (task: () => void) => void,
  ) {}

  async write<T>(work: () => T): Promise<T> {
    const { database, records, pending } = this.optimistic
    if (database.inTransaction) {
      throw new SyncError('BAD_OPTION', 'link.write() is a transaction of its own. Call it outside the other one.')
    }
    const version = database.version + 1
    const outcomes: Promise<Rejection | undefined>[] = []
    const edited: string[] = (this.edited = [])
    let result: T
    try {
      this.calls.set(version, outcomes)
      result = this.store.transaction(work)
    } finally {
      this.edited = undefined
      // If nothing has changed, the number is going to belong to some other commit.
      if (database.version < version) this.calls.delete(version)
    }
    // Input that has changed nothing, as at a second click on Save, shares the outcome of the write that it repeats.
    const repeated = this.calls.has(version) ? [] : edited
    await new Promise<void>((resolve) =>
      this.whenHeard(() => {
        for (const write of repeated.flatMap((name) => records.lastWriteTo(name) ?? [])) {
          outcomes.push(pending.outcomeOf(write))
        }
        resolve()
      }),
    )
    if (this.calls.get(version) === outcomes) this.calls.delete(version)
    const rejections = (await Promise.all(outcomes)).filter((outcome) => outcome !== undefined)
    if (rejections.length === 0) return result
    throw Object.assign(rejectedError(rejections[0]!), { rejections })
  }

  noteEdit(table: Table, { id }: Row): void {
    this.edited?.push(nameInTable(table, id))
  }

  /** These writes have been made of a commit or, without a version, of all that was written before the link started. */
  tracked(writes: readonly PendingWrite[], version?: number): void {
    for (const outcomes of version === undefined ? this.calls.values() : [this.calls.get(version)]) {
      if (outcomes) for (const write of writes) outcomes.push(this.optimistic.pending.outcomeOf(write))
    }
  }
}
