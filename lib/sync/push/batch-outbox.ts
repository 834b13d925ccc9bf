import { weightOf } from '../rebase/pending-write.js'
import type { Write } from '../rebase/pending-write.js'
import { merged, Outbox } from './outbox.js'
import type { Flight } from './outbox.js'

/** A backlog leaves in batches of about this many bytes. A transaction is never split. */
const BATCH_WEIGHT = 200_000

/** Sends whole transactions, in order, one batch at a time. */
export class BatchOutbox extends Outbox {
  private waiting: Write[] = []
  /** How many writes at the front of `waiting` have left. Shifting them off would be quadratic. */
  private taken = 0
  private again: readonly Write[] = []

  add(writes: readonly Write[]): void {
    for (const write of writes) this.waiting.push(write)
  }

  depart(): { flights: Flight[]; spent: Write[] } {
    const departure = { flights: [] as Flight[], spent: [] as Write[] }
    if (this.flights.size > 0) return departure
    const groups = this.again.length > 0 ? this.again.map((write) => [write]) : [this.take()]
    this.again = []
    for (const writes of groups) {
      const patches = merged(writes)
      if (patches.length > 0) departure.flights.push(this.launch(writes, patches))
      else departure.spent = departure.spent.concat(writes)
    }
    return departure
  }

  protected landed(_: Flight, again: readonly Write[]): void {
    if (again.length > 0) this.again = again
  }

  private take(): Write[] {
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
