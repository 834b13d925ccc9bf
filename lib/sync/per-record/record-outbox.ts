import { isWhole } from '../../patches/patch.js'
import type { Patch } from '../../patches/patch.js'
import { nameOfPatch } from '../../patches/record-name.js'
import type { Refusal } from '../../protocol/transport.js'
import { Outbox } from '../push/outbox.js'
import type { Due, InFlight, Settled } from '../push/outbox.js'
import { byAge, creates, recordOf } from '../rebase/pending-write.js'
import type { PendingWrite } from '../rebase/pending-write.js'
import { othersIn, SharedWrites } from './shared-writes.js'

/** What the outbox must know of relations. Records are given by their record names. */
export interface WriteDependencies {
  /** The records that the written records refer to through the foreign keys that the patches set. */
  referencesOf(patches: readonly Patch[]): string[]
  /** The records that the patches move records away from, to another parent. */
  formerParentsOf(patches: readonly Patch[]): string[]
  /** The records that the written records refer to in the state that the server has now. */
  confirmedReferencesOf(patches: readonly Patch[]): string[]
}

/** The writes to one record. */
interface RecordQueue {
  waiting: PendingWrite[]
  flight?: InFlight | undefined
  /** Returns true for as long as the queue must wait for another one. */
  isHeld?: (() => boolean) | undefined
  /** The queue that it was last found to wait for. */
  waitsFor?: RecordQueue | undefined
}

/**
 * Sends the writes to one record in order, and those to different records at once. A record is created before those
 * that refer to it, and deleted after them.
 */
export class RecordOutbox extends Outbox {
  private queues = new Map<string, RecordQueue>()
  private readonly shared = new SharedWrites()
  /** For each patch of a mutation's writes: the name of its record when the mutation was sent. */
  private readonly sentNames = new WeakMap<InFlight, string[]>()

  constructor(
    private readonly dependencies: WriteDependencies,
    /** Whether a write must wait for something outside the outbox. */
    private readonly isHeldBack: (write: PendingWrite) => boolean,
  ) {
    super()
  }

  protected enqueue(writes: readonly PendingWrite[]): void {
    for (const write of writes) this.queueOf(write).waiting.push(write)
    this.shared.add(writes)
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
      const writes = queue.flight || queue.isHeld?.() ? [] : this.next(queue)
      if (writes.length === 0) continue
      const patches = this.merged(writes)
      const deletes = patches.some((patch) => isWhole(patch, 'remove') && nameOfPatch(patch) === name)
      const isUncreated = (other: string): boolean =>
        other !== name && (awaitsCreation(this.queues.get(other), other) || this.shared.areCreating(other, name))
      const parent = deletes ? undefined : this.dependencies.referencesOf(patches).find(isUncreated)
      // A record that the delete takes along may have later writes of its own, which wait for the delete.
      const own = deletes ? writes.flatMap(othersIn).map((other) => this.queues.get(other)) : []
      const isReferring = (other: RecordQueue): boolean => other !== queue && !isEmpty(other) && !own.includes(other)
      const child = deletes && (referrers ??= this.referrers()).get(name)?.find(isReferring)
      queue.isHeld = parent ? () => isUncreated(parent) : child ? () => !isEmpty(child) : undefined
      queue.waitsFor = parent ? this.creatorOf(parent) : child || undefined
      if (!queue.isHeld) dispatch(queue, writes)
    }
    if (this.inFlight.size + due.cancelled.length === 0) {
      // Records that wait for each other in a circle: the oldest goes first.
      const [oldest] = [...this.queues.values()]
        .filter((queue) => !this.waitsForOutside(queue))
        .sort((a, b) => byAge(a.waiting[0]!, b.waiting[0]!))
      const writes = oldest ? this.next(oldest) : []
      if (writes.length > 0) dispatch(oldest!, writes)
    }
    this.shared.remove(due.cancelled)
    return due
  }

  /** If a record could not be created, the later writes to it are rejected too, and so are those that refer to it. */
  override settle(confirmed: readonly number[], rejected: readonly Refusal[]): Settled {
    const settled = super.settle(confirmed, rejected)
    for (const [failed, refusal] of settled.rejected) {
      const { fields: _, records: __, ...cause } = refusal
      const consequence =
        refusal.code === 'DEPENDENCY'
          ? refusal
          : { ...cause, code: 'DEPENDENCY', reason: `A record that this depends on was refused. ${refusal.reason}` }
      for (const name of failed.patches.filter((patch) => isWhole(patch, 'add')).map(nameOfPatch)) {
        if (this.queues.get(name)?.waiting.some((write) => creates(write, name))) continue
        for (const write of this.takeDependents(name)) settled.rejected.push([write, consequence])
      }
      // A record that could not be moved is still under its former parent, and would be deleted with that.
      for (const name of this.dependencies.formerParentsOf(failed.patches)) {
        const isDelete = (write: PendingWrite): boolean => isWhole(write.patches[0]!, 'remove')
        for (const write of this.take(this.queues.get(name), isDelete)) settled.rejected.push([write, consequence])
      }
    }
    this.shared.remove([...settled.confirmed, ...settled.rejected.map(([write]) => write)])
    return settled
  }

  /** A new record's key may have changed under its request, to make way for one that the server has given out. */
  override currentPath(id: number, path?: Patch['path']): Patch['path'] | undefined {
    const flight = this.inFlight.get(id)
    if (!flight || !path) return super.currentPath(id)
    const at = this.sentNames.get(flight)!.indexOf(nameOfPatch({ path }))
    return flight.writes.flatMap(({ patches }) => patches)[at]?.path ?? path
  }

  override rekeyed(): void {
    const queues = [...this.queues.values()].filter((queue) => !isEmpty(queue))
    this.queues = new Map()
    this.shared.changed()
    for (const queue of queues) {
      queue.isHeld = undefined
      const name = recordOf(firstIn(queue)!)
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
    this.sentNames.set(
      flight,
      flight.writes.flatMap(({ patches }) => patches.map(nameOfPatch)),
    )
    return (this.queueOf(flight.writes[0]!).flight = flight)
  }

  protected onSettled({ writes }: InFlight, again: readonly PendingWrite[]): void {
    const queue = this.queueOf(writes[0]!)
    queue.flight = undefined
    queue.waiting = [...again, ...queue.waiting]
  }

  /** The writes that a queue can send as one. */
  private next({ waiting }: RecordQueue): PendingWrite[] {
    const writes: PendingWrite[] = []
    for (const write of waiting) {
      if (this.isHeldBack(write) || this.followsAnother(write)) break
      writes.push(write)
      // A delete that takes other records along must not be merged away by a save that follows it.
      if (this.sendAlone.has(waiting[0]!) || (this.shared.has(write) && isWhole(write.patches[0]!, 'remove'))) break
    }
    return writes
  }

  /** Whether an older write in another queue changes one of this write's records. */
  private followsAnother(write: PendingWrite): boolean {
    const own = recordOf(write)
    const isOlder = (other: PendingWrite | undefined): boolean =>
      !!other && recordOf(other) !== own && byAge(other, write) < 0
    if (!this.shared.has(write)) return this.shared.to(own).some(isOlder)
    return [own, ...othersIn(write)].some(
      (name) => this.shared.to(name).some(isOlder) || isOlder(firstIn(this.queues.get(name))),
    )
  }

  /** Whether a queue, or one that it waits for at any remove, cannot go although nothing is in flight. */
  private waitsForOutside(queue: RecordQueue): boolean {
    const chain = new Set([queue])
    for (const { waitsFor } of chain) if (waitsFor) chain.add(waitsFor)
    return [...chain].some(({ waiting: [write] }) => !!write && this.isHeldBack(write))
  }

  private creatorOf(name: string): RecordQueue | undefined {
    const write = this.shared.to(name).find((each) => creates(each, name))
    return this.queues.get(write ? recordOf(write) : name)
  }

  private takeDependents(name: string): PendingWrite[] {
    return [...this.queues].flatMap(([own, queue]) =>
      this.take(queue, ({ patches }) => own === name || this.dependencies.referencesOf(patches).includes(name)),
    )
  }

  private take(queue: RecordQueue | undefined, test: (write: PendingWrite) => boolean): PendingWrite[] {
    const taken = queue?.waiting.filter(test) ?? []
    if (taken.length > 0) queue!.waiting = queue!.waiting.filter((write) => !taken.includes(write))
    this.undone.remove(taken)
    return taken
  }

  private queueOf(write: PendingWrite): RecordQueue {
    const name = recordOf(write)
    if (!this.queues.has(name)) this.queues.set(name, { waiting: [] })
    return this.queues.get(name)!
  }

  /** By record name: the queues of the records that refer to it on the server, or are about to. */
  private referrers(): Map<string, RecordQueue[]> {
    const found = new Map<string, RecordQueue[]>()
    for (const queue of this.queues.values()) {
      const writes = [...(queue.flight?.writes ?? []), ...queue.waiting]
      const patches = writes.flatMap((write) => write.patches)
      const { referencesOf, confirmedReferencesOf } = this.dependencies
      for (const name of new Set([...confirmedReferencesOf(patches), ...referencesOf(patches)])) {
        if (!found.get(name)?.push(queue)) found.set(name, [queue])
      }
    }
    return found
  }
}

function isEmpty({ flight, waiting }: RecordQueue): boolean {
  return !flight && waiting.length === 0
}

function firstIn(queue: RecordQueue | undefined): PendingWrite | undefined {
  return queue?.flight?.writes[0] ?? queue?.waiting[0]
}

function awaitsCreation(queue: RecordQueue | undefined, name: string): boolean {
  const isCreation = (write: PendingWrite): boolean => creates(write, name)
  return !!queue && (!!queue.flight?.writes.some(isCreation) || queue.waiting.some(isCreation))
}
