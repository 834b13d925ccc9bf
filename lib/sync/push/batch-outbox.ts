import { weightOf } from '../../protocol/weight.js'
import type { PendingWrite } from '../rebase/pending-write.js'
import { Outbox } from './outbox.js'
import type { Due, InFlight } from './outbox.js'

/** A backlog leaves in batches of about this many bytes. A transaction is never split. */
const BATCH_WEIGHT = 200_000

/** Sends whole transactions, in order, one batch at a time. */
export class BatchOutbox extends Outbox {
  private waiting: PendingWrite[] = []
  /** How many writes at the front of `waiting` have left. Shifting them off would be quadratic. */
  private taken = 0
  private again: readonly PendingWrite[] = []

  protected enqueue(writes: readonly PendingWrite[]): void {
    for (const write of writes) this.waiting.push(write)
  }

  protected dequeue(): Due {
    const due: Due = { flights: [], cancelled: [] }
    if (this.inFlight.size > 0) return due
    const groups = this.again.length > 0 ? this.again.map((write) => [write]) : [this.take()]
    this.again = []
    for (const writes of groups) {
      const patches = this.merged(writes)
      if (patches.length > 0) due.flights.push(this.putInFlight(writes, patches))
      else due.cancelled = due.cancelled.concat(writes)
    }
    return due
  }

  protected onSettled(_: InFlight, again: readonly PendingWrite[]): void {
    if (again.length > 0) this.again = again
  }

  private take(): PendingWrite[] {
    const { waiting, taken } = this
    let end = taken
    for (let weight = 0; end < waiting.length; end++) {
      weight += waiting.length - taken > 1 ? weightOf(waiting[end]!.patches) : 0
      if (weight > BATCH_WEIGHT && end > taken) break
    }
    this.taken = end
    if (end * 2 >= waiting.length) [this.waiting, this.taken] = [waiting.slice(end), 0]
    return waiting.slice(taken, end)
  }
}
