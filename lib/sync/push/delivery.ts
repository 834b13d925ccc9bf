import type { Mutation, Transport } from '../../protocol/transport.js'
import type { OptimisticState, WriteRules } from '../rebase/optimistic-state.js'
import { BatchOutbox } from './batch-outbox.js'
import type { InFlight, Outbox } from './outbox.js'
import { withResultingNumbers } from './resulting-numbers.js'

/**
 * How writes reach a server: whole transactions in batches, or one record at a time. A link chooses once, by its
 * transport, and the rest of its code does not ask which it has.
 */
export interface Delivery extends WriteRules {
  newOutbox(state: OptimisticState): Outbox
  /** What the transport is given for the mutations that are about to be sent. */
  prepare(state: OptimisticState, flights: readonly InFlight[]): Mutation[]
  /**
   * A rejected write can take later ones with it. So the outbox must have all of them before it hears of a rejection.
   */
  readonly rejectsDependents: boolean
  /** Whether `close()` first sends the writes that are waiting. That works only if sending leaves no request open. */
  readonly sendsOnClose: boolean
}

/** For a server that takes or refuses each transaction as a whole, as the hub does. */
export function inBatches({ echoes = false }: Pick<Transport, 'echoes'>): Delivery {
  return {
    split: (changes) => [changes],
    incoming: (patch) => patch,
    needsModels: false,
    tellsIntents: echoes,
    newOutbox: () => new BatchOutbox(),
    prepare({ serverIds, rebaser, records }, flights) {
      serverIds.sent(flights)
      for (const { writes } of flights) for (const write of writes) records.sent.add(write)
      const mutations = flights.map(({ id, patches }) => ({ id, patches: rebaser.withFallbacks(patches) }))
      return withResultingNumbers(mutations, (name) => records.byName.get(name)?.confirmed)
    },
    rejectsDependents: false,
    sendsOnClose: true,
  }
}
