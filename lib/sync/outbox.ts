import { mergePatches } from './merge-patches.js'
import type { Mutation, Refusal } from './transport.js'
import { weightOf } from './write.js'
import type { Write } from './write.js'

/** A backlog leaves in batches of about this many bytes. A transaction is never split. */
const BATCH_WEIGHT = 200_000

/** A mutation that has been numbered, and so must be sent as it is until it is settled. */
interface Flight extends Mutation {
  readonly writes: readonly Write[]
}

export interface Settled {
  readonly confirmed: Write[]
  readonly rejected: [Write, Refusal][]
}

/**
 * The writes that are due, on their way to the server one batch at a time. They go merged into one mutation. If that
 * is refused they go again, each by itself, so that a bad transaction never takes a good one down.
 */
export class Outbox {
  lastId = 0
  private waiting: Write[] = []
  /** How many writes at the front of `waiting` have left. Shifting them off would be quadratic. */
  private taken = 0
  private suspects: readonly Write[] = []
  private readonly flights = new Map<number, Flight>()

  add(writes: readonly Write[]): void {
    for (const write of writes) this.waiting.push(write)
  }

  get unsettled(): Mutation[] {
    return [...this.flights.values()].map(({ id, patches }) => ({ id, patches }))
  }

  /** Numbers the next batch, unless one is out. Writes that cancel each other out need no server, and are `spent`. */
  depart(): { readonly mutations: Mutation[]; readonly spent: readonly Write[] } {
    if (this.flights.size > 0) return { mutations: [], spent: [] }
    const groups = this.suspects.length > 0 ? this.suspects.map((write) => [write]) : [this.take()]
    this.suspects = []
    let spent: readonly Write[] = []
    for (const writes of groups) {
      const patches = writes.length === 1 ? writes[0]!.patches : mergePatches(writes.flatMap((write) => write.patches))
      if (patches.length === 0) spent = writes
      else this.flights.set(++this.lastId, { id: this.lastId, patches, writes })
    }
    return { mutations: this.unsettled, spent }
  }

  /** Numbers that are not out are ignored, so an answer may come twice. */
  settle(confirmed: readonly number[], rejected: readonly Refusal[]): Settled {
    const settled: Settled = { confirmed: [], rejected: [] }
    for (const refusal of rejected) {
      const writes = this.land(refusal.id)
      if (writes.length === 1) settled.rejected.push([writes[0]!, refusal])
      else if (writes.length > 1) this.suspects = writes
    }
    for (const id of confirmed) for (const write of this.land(id)) settled.confirmed.push(write)
    return settled
  }

  private land(id: number): readonly Write[] {
    const writes = this.flights.get(id)?.writes ?? []
    this.flights.delete(id)
    return writes
  }

  private take(): Write[] {
    const { waiting, taken } = this
    let end = taken
    for (let weight = 0; end < waiting.length; end++) {
      weight += weightOf(waiting[end]!.patches)
      if (weight > BATCH_WEIGHT && end > taken) break
    }
    this.taken = end
    if (end * 2 >= waiting.length) [this.waiting, this.taken] = [waiting.slice(end), 0]
    return waiting.slice(taken, end)
  }
}
