import type { NotedPatch } from '../../patches/notes.js'
import { nameOfPatch } from '../../patches/record-name.js'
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

  /**
   * Writes that cancel out must be settled together. If one went first, a reload would find the other alone and send it,
   * and the undo of an increment would take away what was never added. So it waits if nothing is left of it, and is
   * otherwise sent whole.
   */
  private take(): PendingWrite[] {
    const { waiting, undone } = this
    const writes = waiting.slice(this.taken, this.endOfBatch())
    const parted = new Set(undone.partedIn(writes))
    const partial = [...parted].filter((write) => undone.patchesOf([write]).length > 0)
    if (partial.length > 0) {
      for (const write of partial) undone.unpair(write)
      return this.take()
    }
    this.taken += writes.length - parted.size
    ;[...parted].forEach((write, at) => (waiting[this.taken + at] = write))
    if (this.taken * 2 >= waiting.length) [this.waiting, this.taken] = [waiting.slice(this.taken), 0]
    return parted.size > 0 ? writes.filter((write) => !parted.has(write)) : writes
  }

  /**
   * A hub runs a cascade again on what it has. So a write with one is not merged with another write to the same records,
   * which it would swallow or be swallowed by.
   */
  private endOfBatch(): number {
    const { waiting, taken } = this
    if (waiting.length - taken < 2) return waiting.length
    /** By the name of each record so far: whether a write with a cascade has it. */
    const inCascade = new Map<string, boolean>()
    let end = taken
    for (let weight = 0; end < waiting.length; end++) {
      const patches: readonly NotedPatch[] = this.undone.patchesOf([waiting[end]!])
      const [names, cascades] = [patches.map(nameOfPatch), patches.some(({ cause }) => cause)]
      weight += patches.length > 0 ? weightOf(patches) : 0
      if (inCascade.size > 0 && weight > BATCH_WEIGHT && patches.length > 0) break
      if (names.some((name) => (cascades ? inCascade.has(name) : inCascade.get(name)))) break
      for (const name of names) inCascade.set(name, cascades)
    }
    return end
  }
}
