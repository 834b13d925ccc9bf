import type { Refusal } from '../../protocol/transport.js'
import { merged, Outbox } from '../push/outbox.js'
import type { Flight, Settled } from '../push/outbox.js'
import { byAge, creates, isWhole, recordOf } from '../rebase/pending-write.js'
import type { Write } from '../rebase/pending-write.js'

/** What the outbox must know of relations. Records go by name. */
export interface Kinship {
  /** The records that a write makes its own refer to. */
  referredBy(write: Write): string[]
  /** The records that a write's own refers to on the server. */
  formerlyReferredBy(write: Write): string[]
}

/** The writes to one record. */
interface Lane {
  waiting: Write[]
  flight?: Flight | undefined
  /** While this holds, it is known to be waiting for another lane. */
  isHeld?: (() => boolean) | undefined
}

/**
 * Sends each record's writes in order, and different records' side by side. A record is created before those that refer
 * to it, and deleted after them.
 */
export class RecordOutbox extends Outbox {
  private lanes = new Map<string, Lane>()

  constructor(private readonly kinship: Kinship) {
    super()
  }

  add(writes: readonly Write[]): void {
    for (const write of writes) this.laneOf(write).waiting.push(write)
  }

  depart(): { flights: Flight[]; spent: Write[] } {
    const departure = { flights: [] as Flight[], spent: [] as Write[] }
    const leave = (lane: Lane, writes: Write[]): void => {
      const patches = merged(writes)
      lane.waiting = lane.waiting.slice(writes.length)
      if (patches.length > 0) departure.flights.push(this.launch(writes, patches))
      else departure.spent.push(...writes)
    }
    let referrers: Map<string, Lane[]> | undefined
    for (const [name, lane] of this.lanes) {
      if (isEmpty(lane)) this.lanes.delete(name)
      if (lane.flight || isEmpty(lane) || lane.isHeld?.()) continue
      const writes = this.next(lane)
      const patches = merged(writes)
      const deletes = patches.some((patch) => isWhole(patch, 'remove'))
      const parents = patches.length === 0 || deletes ? [] : this.kinship.referredBy({ ...writes[0]!, patches })
      const parent = parents
        .map((each) => this.lanes.get(each))
        .find((other) => other && other !== lane && isUnborn(other))
      const child =
        deletes && (referrers ??= this.referrers()).get(name)?.find((other) => other !== lane && !isEmpty(other))
      lane.isHeld = parent ? () => isUnborn(parent) : child ? () => !isEmpty(child) : undefined
      if (!lane.isHeld) leave(lane, writes)
    }
    // Records that wait for each other in a circle: the oldest goes first.
    const [oldest] = this.flights.size + departure.spent.length === 0 ? this.lanes.values() : []
    if (oldest) leave(oldest, this.next(oldest))
    return departure
  }

  /** A record that could not be created takes its later writes along, and those that refer to it. */
  override settle(confirmed: readonly number[], rejected: readonly Refusal[]): Settled {
    const settled = super.settle(confirmed, rejected)
    for (const [failed, refusal] of settled.rejected) {
      const name = recordOf(failed)
      if (!creates(failed) || this.lanes.get(name)?.waiting.some(creates)) continue
      const consequence =
        refusal.code === 'DEPENDENCY'
          ? refusal
          : { ...refusal, code: 'DEPENDENCY', reason: `A record that this depends on was refused. ${refusal.reason}` }
      for (const [own, lane] of this.lanes) {
        const falling = lane.waiting.filter((write) => own === name || this.kinship.referredBy(write).includes(name))
        if (falling.length > 0) lane.waiting = lane.waiting.filter((write) => !falling.includes(write))
        for (const write of falling) settled.rejected.push([write, consequence])
      }
    }
    return settled
  }

  override rekeyed(): void {
    const lanes = [...this.lanes.values()].filter((lane) => !isEmpty(lane))
    this.lanes = new Map()
    for (const lane of lanes) {
      const name = recordOf(lane.flight?.writes[0] ?? lane.waiting[0]!)
      // The record may have been fetched, and edited, under its new key already.
      const twin = this.lanes.get(name)
      if (twin) {
        Object.assign(twin, {
          waiting: [...twin.waiting, ...lane.waiting.splice(0)].sort(byAge),
          flight: twin.flight ?? lane.flight,
        })
      } else this.lanes.set(name, lane)
    }
  }

  protected override launch(...args: Parameters<Outbox['launch']>): Flight {
    const flight = super.launch(...args)
    return (this.laneOf(flight.writes[0]!).flight = flight)
  }

  protected landed({ writes }: Flight, again: readonly Write[]): void {
    const lane = this.laneOf(writes[0]!)
    lane.flight = undefined
    lane.waiting = [...again, ...lane.waiting]
  }

  private next({ waiting }: Lane): Write[] {
    return this.suspects.has(waiting[0]!) ? waiting.slice(0, 1) : waiting
  }

  private laneOf(write: Write): Lane {
    const name = recordOf(write)
    if (!this.lanes.has(name)) this.lanes.set(name, { waiting: [] })
    return this.lanes.get(name)!
  }

  private referrers(): Map<string, Lane[]> {
    const found = new Map<string, Lane[]>()
    for (const lane of this.lanes.values()) {
      const write = lane.flight?.writes[0] ?? lane.waiting[0]
      for (const name of write ? this.kinship.formerlyReferredBy(write) : []) {
        if (!found.get(name)?.push(lane)) found.set(name, [lane])
      }
    }
    return found
  }
}

function isEmpty({ flight, waiting }: Lane): boolean {
  return !flight && waiting.length === 0
}

function isUnborn({ flight, waiting }: Lane): boolean {
  return flight?.writes.some(creates) || waiting.some(creates)
}
