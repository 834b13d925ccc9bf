import type { Patch } from '../../patches/diff.js'
import { mergePatches } from '../../patches/merge.js'
import type { Mutation, Refusal } from '../../protocol/transport.js'
import { byAge } from '../rebase/pending-write.js'
import type { Write } from '../rebase/pending-write.js'

/** A mutation that has been numbered, and so must be sent as it is until it is settled. */
export interface Flight extends Mutation {
  readonly writes: readonly Write[]
}

export interface Settled {
  readonly confirmed: Write[]
  readonly rejected: [Write, Refusal][]
}

/** What must outlast a reload, so that nothing is sent under a second number. */
export interface OutboxMemory {
  readonly lastId: number
  readonly flights: readonly (readonly [id: number, writeIds: readonly string[]])[]
}

/**
 * The writes that are due, on their way to the server. They go merged into one mutation. If that is refused they go
 * again, each by itself, so that a bad transaction never takes a good one down.
 */
export abstract class Outbox {
  lastId = 0
  protected readonly flights = new Map<number, Flight>()
  /** The writes whose merge was refused. */
  protected readonly suspects = new WeakSet<Write>()

  abstract add(writes: readonly Write[]): void
  /** Numbers what can leave now. Writes that cancel each other out need no server, and are `spent`. */
  abstract depart(): { readonly flights: Flight[]; readonly spent: Write[] }
  /** A flight is over. Its writes are given if they must go again, ahead of all that waits. */
  protected abstract landed(flight: Flight, again: readonly Write[]): void

  get unsettled(): Flight[] {
    return [...this.flights.values()]
  }

  get memory(): OutboxMemory {
    return {
      lastId: this.lastId,
      flights: this.unsettled.map(({ id, writes }) => [id, writes.map((write) => write.id)]),
    }
  }

  restore({ lastId, flights }: OutboxMemory, pending: ReadonlyMap<string, Write>): void {
    this.lastId = lastId
    for (const [id, writeIds] of flights) {
      const writes = writeIds.flatMap((writeId) => pending.get(writeId) ?? [])
      if (writes.length > 0) this.launch(writes, merged(writes), id)
    }
    const out = new Set(this.unsettled.flatMap(({ writes }) => writes))
    // A write that was made while the storage was being read is known before the older ones in it.
    this.add([...pending.values()].filter((write) => !out.has(write)).sort(byAge))
  }

  writesOf(id: number): readonly Write[] {
    return this.flights.get(id)?.writes ?? []
  }

  /** Numbers that are not out are ignored, so an answer may come twice. */
  settle(confirmed: readonly number[], rejected: readonly Refusal[]): Settled {
    const settled: Settled = { confirmed: [], rejected: [] }
    for (const [id, refusal] of [
      ...rejected.map((each) => [each.id, each] as const),
      ...confirmed.map((each) => [each] as const),
    ]) {
      const flight = this.flights.get(id)
      if (!flight) continue
      const { writes } = flight
      const again = refusal && writes.length > 1 ? writes : []
      this.flights.delete(id)
      for (const write of again) this.suspects.add(write)
      if (!refusal) for (const write of writes) settled.confirmed.push(write)
      else if (writes.length === 1) settled.rejected.push([writes[0]!, refusal])
      this.landed(flight, again)
    }
    return settled
  }

  /** Records have got other keys. */
  rekeyed(): void {}

  protected launch(writes: readonly Write[], patches: readonly Patch[], id = ++this.lastId): Flight {
    this.flights.set(id, { id, patches, writes })
    return this.flights.get(id)!
  }
}

export function merged(writes: readonly Write[]): Patch[] {
  return writes.length === 1 ? [...writes[0]!.patches] : mergePatches(writes.flatMap(({ patches }) => patches))
}
