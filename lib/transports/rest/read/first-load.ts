import type { Schema } from '../../../model/schema.js'
import { nameOfPatch } from '../../../patches/record-name.js'
import { deferred } from '../../../protocol/deferred.js'
import type { Deferred } from '../../../protocol/deferred.js'
import { faultError } from '../../../protocol/errors.js'
import type { SyncError } from '../../../protocol/errors.js'
import type { ConnectionState, TransportEvent } from '../../../protocol/transport.js'
import { nameInTable } from '../../../tables/table.js'
import { messageOf } from '../../../values/errors.js'
import type { Token } from '../../../values/key.js'
import { backoff } from '../../backoff.js'
import type { Endpoint } from '../endpoint.js'
import { isLongWait } from '../http/reply.js'
import type { Reply } from '../http/reply.js'
import type { RestApi } from '../rest-api.js'
import { Intake } from './intake.js'
import { failure } from './list-page.js'
import { loadWholeList } from './whole-list.js'

/** One model whose first state has not been stored yet. */
interface Unloaded {
  readonly stored: Deferred<void>
  /** The failed attempts so far. */
  failures: number
  /** Set once it has been refused, or has run out of attempts. It is still tried again. */
  error?: unknown
  /** Why the link no longer waits for it to be ready. */
  givenUp?: SyncError
  /** Set when it has loaded. */
  result?: { readonly intake: Intake | undefined; readonly isWhole: boolean }
}

/**
 * The first load of a connection's models. Those that load at the first try become one commit. One that fails is tried
 * again by itself, and holds up only its own writes.
 */
export class FirstLoad {
  private readonly unloaded = new Map<Endpoint, Unloaded>()
  /** Whether any list has come. Until one has, the fault is likely to be the whole server's. */
  private hasLoaded = false
  private isAnnounced = false

  constructor(
    private readonly api: RestApi,
    private readonly emit: (event: TransportEvent) => void,
    private readonly onChange: () => void,
  ) {}

  get state(): ConnectionState {
    const all = [...this.unloaded.values()]
    if (all.some(isAtFirstTry) || (all.length === 0 && !this.isAnnounced)) return 'connecting'
    return this.isAnnounced ? 'online' : all.some(({ error }) => error) ? 'blocked' : 'offline'
  }

  get reason(): string | undefined {
    const { error } = [...this.unloaded.values()].find((each) => each.error) ?? {}
    return error === undefined ? undefined : messageOf(error)
  }

  /** Undefined if the model's first state is in. Until then it is not known which of its records exist. */
  awaited(endpoint: Endpoint): Promise<void> | undefined {
    return this.unloaded.get(endpoint)?.stored.promise
  }

  failureOf(endpoint: Endpoint | undefined): SyncError | undefined {
    return endpoint && this.unloaded.get(endpoint)?.givenUp
  }

  add(endpoints: readonly Endpoint[]): void {
    const fresh = [...new Set(endpoints)].filter((endpoint) => !this.unloaded.has(endpoint))
    for (const endpoint of fresh) this.unloaded.set(endpoint, { stored: deferred(), failures: 0 })
    // A link whose models are all on demand has nothing to wait for.
    if (this.unloaded.size === 0 && !this.isAnnounced) this.store([])
    this.onChange()
    for (const endpoint of fresh) void this.load(endpoint, this.unloaded.get(endpoint)!)
  }

  /** A load of the app's has shown that the server works. */
  noteLoaded(): void {
    if (this.hasLoaded) return
    this.hasLoaded = true
    this.announce()
  }

  private async load(endpoint: Endpoint, unloaded: Unloaded): Promise<void> {
    const { api } = this
    const { requester } = api
    const onRetry = (reply: Reply | undefined): void => {
      unloaded.failures += reply && isLongWait(reply) ? Infinity : 1
      this.announce()
    }
    const isHanded = !!api.isHanded?.(endpoint.schema.entity)
    if (isHanded) this.hasLoaded = endpoint.copies.isListed = true
    for (let round = 0; !unloaded.result; round++) {
      let intake
      try {
        intake = endpoint.autoloads && !isHanded ? new Intake(api) : undefined
        const list = await (intake &&
          loadWholeList({ api, endpoint, intake, patience: { onRetry, isRetry: round > 0 } }))
        unloaded.result = { intake, isWhole: !!list?.isWhole }
        unloaded.error = undefined
        this.hasLoaded ||= !!list
      } catch (error) {
        intake?.abandon()
        unloaded.error = error
        unloaded.failures++
      }
      if (requester.isClosed) return
      this.announce()
      if (!unloaded.result) await requester.sleep(backoff(round + 4, api.options))
    }
  }

  /** Stores what has loaded, once every model has had its first try. */
  private announce(): void {
    const { requester, options } = this.api
    const all = [...this.unloaded]
    const isHopeless = ({ result, error, failures, givenUp }: Unloaded): boolean =>
      !result && !givenUp && (!!error || (failures >= (options.maxAttempts ?? 8) && !requester.health.outage))
    // A model that is loaded only on demand needs none of the lists.
    const needsNone = all.some(
      ([{ autoloads, carriers, schema }]) => !autoloads && carriers.length === 0 && schema.keyFields.length === 1,
    )
    const isWorking =
      this.hasLoaded || this.isAnnounced || all.every(([, each]) => each.result || (needsNone && isHopeless(each)))
    const due = all.filter(([, each]) => each.result || isHopeless(each))
    if (isWorking && due.length > 0 && !all.some(([, each]) => isAtFirstTry(each))) this.store(due)
    this.onChange()
  }

  private store(due: readonly (readonly [Endpoint, Unloaded])[]): void {
    const { held } = this.api
    const intakes = due.flatMap(([, { result }]) => result?.intake ?? [])
    const patches = Intake.finishAll(intakes)
    let mentioned: Set<string> | undefined
    const isMentioned = (schema: Schema, id: Token): boolean =>
      (mentioned ??= new Set(patches.map(nameOfPatch))).has(nameInTable({ schema }, id))
    // A snapshot would also remove a record that is newer than its list, or that the list could not bring.
    const isSnapshot = ([{ schema }, { result }]: (typeof due)[number]): boolean =>
      !!result?.isWhole && held.confirmedIds(schema).every((id) => isMentioned(schema, id))
    const entitiesOf = (some: typeof due): string[] => some.map(([{ schema }]) => schema.entity)
    const snapshot = entitiesOf(due.filter(isSnapshot))
    const faults = intakes.flatMap((intake) => intake.faults)
    for (const [endpoint, unloaded] of due) {
      if (unloaded.result) this.unloaded.delete(endpoint)
      else {
        const error = unloaded.error ?? failure(endpoint, `loading fails. ${this.api.requester.health.reason}`)
        faults.push((unloaded.givenUp = faultError(error)))
      }
    }
    this.isAnnounced = true
    for (const error of faults) this.emit({ type: 'fault', error })
    this.emit({ type: 'update', patches, snapshot, loaded: entitiesOf(due) })
    for (const [, { result, stored }] of due) if (result) stored.resolve()
  }
}

function isAtFirstTry({ result, failures }: Unloaded): boolean {
  return !result && failures === 0
}
