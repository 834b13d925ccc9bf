import { mergePatches } from '../../patches/merge.js'
import type { Patch } from '../../patches/patch.js'
import type { Mutation, Refusal } from '../../protocol/transport.js'
import { byAge } from '../rebase/pending-write.js'
import type { PendingWrite } from '../rebase/pending-write.js'

/** A mutation that has been numbered, and so must be sent as it is until it is settled. */
export interface InFlight extends Mutation {
  readonly writes: readonly PendingWrite[]
}

/** What can leave now. Writes that cancel each other out need no server, and are given no number. */
export interface Due {
  readonly flights: InFlight[]
  cancelled: PendingWrite[]
}

export interface Settled {
  readonly confirmed: PendingWrite[]
  readonly rejected: [PendingWrite, Refusal][]
}

/** What must outlast a reload, so that no write is sent under a second number. Its members' names are stored. */
export interface OutboxState {
  readonly lastId: number
  readonly flights: readonly (readonly [id: number, writeIds: readonly string[]])[]
}

/**
 * The writes that are due, on their way to the server. They go merged into one mutation. If that is refused they go
 * again, each by itself, so that a bad transaction never takes a good one down.
 */
export abstract class Outbox {
  lastId = 0
  protected readonly inFlight = new Map<number, InFlight>()
  /** The writes of a merged mutation that was refused. Each is sent again as a mutation of its own. */
  protected readonly sendAlone = new WeakSet<PendingWrite>()

  abstract add(writes: readonly PendingWrite[]): void
  /** Numbers the mutations that can be sent now. */
  abstract takeDue(): Due
  /** A mutation has been answered. `again` has its writes if they must be sent again, ahead of all that are waiting. */
  protected abstract onSettled(flight: InFlight, again: readonly PendingWrite[]): void

  get unsettled(): InFlight[] {
    return [...this.inFlight.values()]
  }

  get state(): OutboxState {
    return {
      lastId: this.lastId,
      flights: this.unsettled.map(({ id, writes }) => [id, writes.map((write) => write.id)]),
    }
  }

  restore({ lastId, flights }: OutboxState, pending: ReadonlyMap<string, PendingWrite>): void {
    this.lastId = lastId
    for (const [id, writeIds] of flights) {
      const writes = writeIds.flatMap((writeId) => pending.get(writeId) ?? [])
      if (writes.length > 0) this.putInFlight(writes, merged(writes), id)
    }
    const out = new Set(this.unsettled.flatMap(({ writes }) => writes))
    // They are sorted, because a write made while the storage was being read became pending before the stored ones.
    this.add([...pending.values()].filter((write) => !out.has(write)).sort(byAge))
  }

  writesOf(id: number): readonly PendingWrite[] {
    return this.inFlight.get(id)?.writes ?? []
  }

  /** Takes in the server's answers. A number that is not in flight is ignored, so an answer may come twice. */
  settle(confirmed: readonly number[], rejected: readonly Refusal[]): Settled {
    const settled: Settled = { confirmed: [], rejected: [] }
    for (const [id, refusal] of [
      ...rejected.map((each) => [each.id, each] as const),
      ...confirmed.map((each) => [each] as const),
    ]) {
      const flight = this.inFlight.get(id)
      if (!flight) continue
      const { writes } = flight
      const again = refusal && writes.length > 1 ? writes : []
      this.inFlight.delete(id)
      for (const write of again) this.sendAlone.add(write)
      if (!refusal) for (const write of writes) settled.confirmed.push(write)
      else if (writes.length === 1) settled.rejected.push([writes[0]!, refusal])
      this.onSettled(flight, again)
    }
    return settled
  }

  /** To be called after the server has given records other keys. */
  rekeyed(): void {}

  protected putInFlight(writes: readonly PendingWrite[], patches: readonly Patch[], id = ++this.lastId): InFlight {
    this.inFlight.set(id, { id, patches, writes })
    return this.inFlight.get(id)!
  }
}

export function merged(writes: readonly PendingWrite[]): Patch[] {
  return writes.length === 1 ? [...writes[0]!.patches] : mergePatches(writes.flatMap(({ patches }) => patches))
}
