import { isWhole } from '../../patches/patch.js'
import type { Refusal } from '../../protocol/transport.js'
import { Outbox } from '../push/outbox.js'
import type { Due, InFlight, Settled } from '../push/outbox.js'
import { byAge, creates, recordOf } from '../rebase/pending-write.js'
import type { PendingWrite } from '../rebase/pending-write.js'

/** What the outbox must know of relations. Records are given by their record names. */
export interface WriteDependencies {
  /** The records that the written record refers to through the foreign keys that the write sets. */
  referencesOf(write: PendingWrite): string[]
  /** The records that the written record refers to in the state that the server has now. */
  confirmedReferencesOf(write: PendingWrite): string[]
}

/** The writes to one record. */
interface RecordQueue {
  waiting: PendingWrite[]
  flight?: InFlight | undefined
  /** Returns true for as long as the queue must wait for another one. */
  isHeld?: (() => boolean) | undefined
}

/**
 * Sends the writes to one record in order, and those to different records at once. A record is created before those
 * that refer to it, and deleted after them.
 */
export class RecordOutbox extends Outbox {
  private queues = new Map<string, RecordQueue>()

  constructor(private readonly dependencies: WriteDependencies) {
    super()
  }

  protected enqueue(writes: readonly PendingWrite[]): void {
    for (const write of writes) this.queueOf(write).waiting.push(write)
  }

  protected dequeue(): Due {
    const due: Due = { flights: [], cancelled: [] }
    const dispatch = (queue: RecordQueue, writes: PendingWrite[]): void => {
      const patches = this.merged(writes)
      queue.waiting = queue.waiting.slice(writes.length)
      if (patches.length > 0) due.flights.push(this.putInFlight(writes, patches))
      else due.cancelled.push(...writes)
    }
    let referrers: Map<string, RecordQueue[]> | undefined
    for (const [name, queue] of this.queues) {
      if (isEmpty(queue)) this.queues.delete(name)
      if (queue.flight || isEmpty(queue) || queue.isHeld?.()) continue
      const writes = this.next(queue)
      const patches = this.merged(writes)
      const deletes = patches.some((patch) => isWhole(patch, 'remove'))
      const parents = patches.length === 0 || deletes ? [] : this.dependencies.referencesOf({ ...writes[0]!, patches })
      const parent = parents
        .map((each) => this.queues.get(each))
        .find((other) => other && other !== queue && awaitsCreation(other))
      const child =
        deletes && (referrers ??= this.referrers()).get(name)?.find((other) => other !== queue && !isEmpty(other))
      queue.isHeld = parent ? () => awaitsCreation(parent) : child ? () => !isEmpty(child) : undefined
      if (!queue.isHeld) dispatch(queue, writes)
    }
    // Records that wait for each other in a circle: the oldest goes first.
    const [oldest] = this.inFlight.size + due.cancelled.length === 0 ? this.queues.values() : []
    if (oldest) dispatch(oldest, this.next(oldest))
    return due
  }

  /** If a record could not be created, the later writes to it are rejected too, and so are those that refer to it. */
  override settle(confirmed: readonly number[], rejected: readonly Refusal[]): Settled {
    const settled = super.settle(confirmed, rejected)
    for (const [failed, refusal] of settled.rejected) {
      const name = recordOf(failed)
      if (!creates(failed) || this.queues.get(name)?.waiting.some(creates)) continue
      const consequence =
        refusal.code === 'DEPENDENCY'
          ? refusal
          : { ...refusal, code: 'DEPENDENCY', reason: `A record that this depends on was refused. ${refusal.reason}` }
      for (const [own, queue] of this.queues) {
        const dependents = queue.waiting.filter(
          (write) => own === name || this.dependencies.referencesOf(write).includes(name),
        )
        if (dependents.length > 0) queue.waiting = queue.waiting.filter((write) => !dependents.includes(write))
        this.undone.remove(dependents)
        for (const write of dependents) settled.rejected.push([write, consequence])
      }
    }
    return settled
  }

  override rekeyed(): void {
    const queues = [...this.queues.values()].filter((queue) => !isEmpty(queue))
    this.queues = new Map()
    for (const queue of queues) {
      const name = recordOf(queue.flight?.writes[0] ?? queue.waiting[0]!)
      // The record may have been fetched, and edited, under its new key already.
      const twin = this.queues.get(name)
      if (twin) {
        Object.assign(twin, {
          waiting: [...twin.waiting, ...queue.waiting.splice(0)].sort(byAge),
          flight: twin.flight ?? queue.flight,
        })
      } else this.queues.set(name, queue)
    }
  }

  protected override putInFlight(...args: Parameters<Outbox['putInFlight']>): InFlight {
    const flight = super.putInFlight(...args)
    return (this.queueOf(flight.writes[0]!).flight = flight)
  }

  protected onSettled({ writes }: InFlight, again: readonly PendingWrite[]): void {
    const queue = this.queueOf(writes[0]!)
    queue.flight = undefined
    queue.waiting = [...again, ...queue.waiting]
  }

  private next({ waiting }: RecordQueue): PendingWrite[] {
    return this.sendAlone.has(waiting[0]!) ? waiting.slice(0, 1) : waiting
  }

  private queueOf(write: PendingWrite): RecordQueue {
    const name = recordOf(write)
    if (!this.queues.has(name)) this.queues.set(name, { waiting: [] })
    return this.queues.get(name)!
  }

  private referrers(): Map<string, RecordQueue[]> {
    const found = new Map<string, RecordQueue[]>()
    for (const queue of this.queues.values()) {
      const write = queue.flight?.writes[0] ?? queue.waiting[0]
      for (const name of write ? this.dependencies.confirmedReferencesOf(write) : []) {
        if (!found.get(name)?.push(queue)) found.set(name, [queue])
      }
    }
    return found
  }
}

function isEmpty({ flight, waiting }: RecordQueue): boolean {
  return !flight && waiting.length === 0
}

function awaitsCreation({ flight, waiting }: RecordQueue): boolean {
  return flight?.writes.some(creates) || waiting.some(creates)
}
