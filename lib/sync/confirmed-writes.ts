import { SyncError } from '../protocol/errors.js'
import type { Rejection } from '../protocol/transport.js'
import type { Store } from '../store/store.js'
import type { OptimisticState } from './rebase/optimistic-state.js'
import type { PendingWrite } from './rebase/pending-write.js'

/** Runs the transactions of `link.write`, and finds out what becomes of each. */
export class ConfirmedWrites {
  /** By the version of their commit. */
  private readonly calls = new Map<number, Promise<Rejection | undefined>[]>()

  constructor(
    private readonly store: Store,
    private readonly optimistic: OptimisticState,
    /** Runs a task once the link has heard of every commit so far. */
    private readonly whenHeard: (task: () => void) => void,
  ) {}

  async write<T>(work: () => T): Promise<T> {
    const { database } = this.optimistic
    if (database.inTransaction) {
      throw new SyncError('BAD_OPTION', 'link.write() is a transaction of its own. Call it outside the other one.')
    }
    const version = database.version + 1
    const outcomes: Promise<Rejection | undefined>[] = []
    let result: T
    try {
      this.calls.set(version, outcomes)
      result = this.store.transaction(work)
    } finally {
      // If nothing has changed, the number is going to belong to some other commit.
      if (database.version < version) this.calls.delete(version)
    }
    await new Promise<void>((resolve) => this.whenHeard(resolve))
    if (this.calls.get(version) === outcomes) this.calls.delete(version)
    const rejection = (await Promise.all(outcomes)).find(Boolean)
    if (!rejection) return result
    throw Object.assign(new SyncError('REJECTED', `The write was refused. ${rejection.reason}`), { rejection })
  }

  /** These writes have been made of a commit or, without a version, of all that was written before the link started. */
  tracked(writes: readonly PendingWrite[], version?: number): void {
    for (const outcomes of version === undefined ? this.calls.values() : [this.calls.get(version)]) {
      if (outcomes) for (const write of writes) outcomes.push(this.optimistic.pending.outcomeOf(write))
    }
  }
}
