import { BehaviorSubject, NEVER, Subject } from 'rxjs'
import type { Subscription } from 'rxjs'
import type { Schema } from '../../model/schema.js'
import type { HeldRecords } from '../../protocol/held-records.js'
import type { RequestActivity } from '../../protocol/record-api.js'
import { hopToDependents } from './dependents.js'
import { Endpoint } from './endpoint.js'
import { ExactJson } from './http/exact-json.js'
import { RetryingRequester } from './http/retrying-requester.js'
import type { RestOptions } from './options.js'
import { ServerCopies } from './read/server-copies.js'
import { StaleReplies } from './read/stale-replies.js'

/** For a transport that is driven by hand, with no link. */
const NOTHING_HELD: HeldRecords = {
  tableOf: () => undefined,
  isOnDemand: () => false,
  confirmed: () => undefined,
  shown: () => undefined,
  isPending: () => false,
  isUnsent: () => false,
  confirmedIds: () => [],
  finder: () => () => [],
  references: () => [],
  written$: NEVER,
}

/** What the reads and the writes of one transport share. */
export class RestApi {
  readonly json = new ExactJson()
  readonly staleReplies = new StaleReplies()
  /** By entity. */
  readonly endpoints = new Map<string, Endpoint>()
  /** Emits when the requests under way have been abandoned. */
  readonly abandoned = new Subject<void>()
  readonly activity = new BehaviorSubject<RequestActivity>('idle')
  /** Asked once for each first load: whether the store has that entity's list from server rendering. */
  isHanded: ((entity: string) => boolean) | undefined
  held = NOTHING_HELD
  requester: RetryingRequester
  private writes: Subscription | undefined

  constructor(
    readonly options: RestOptions,
    private readonly onHealth: () => void,
  ) {
    this.requester = new RetryingRequester(options, this.json, onHealth, this.activity)
  }

  get hasLink(): boolean {
    return this.held !== NOTHING_HELD
  }

  /** Takes up a link's records. What was remembered for another link is forgotten. */
  use(held: HeldRecords): void {
    if (held === this.held) return
    this.held = held
    this.isHanded = undefined
    this.forget()
    this.writes?.unsubscribe()
    this.writes = held.written$.subscribe((patches) => this.staleReplies.overtake(patches))
  }

  /** Opens the endpoints of the models that travel inside this one too. */
  endpointOf({ root }: Schema): Endpoint {
    let endpoint = this.endpoints.get(root.entity)
    if (endpoint) return endpoint
    this.endpoints.set(root.entity, (endpoint = new Endpoint(root, this.options, () => this.held.isOnDemand(root))))
    for (const relation of endpoint.embeds) {
      const hop = hopToDependents(relation)
      if (hop) this.endpointOf(hop.target).carriers.push(relation)
    }
    return endpoint
  }

  /** Whether a model's writes, or those of a model that it travels in, are checked by ETag. */
  checksVersions({ resource, carriers }: Endpoint): boolean {
    return !!resource.etag || carriers.some(({ owner }) => this.endpointOf(owner).resource.etag)
  }

  /** Whether a field refers to other records. */
  isReference({ root }: Schema, field: string): boolean {
    return this.held.references().some(({ holder, fields }) => holder.schema === root && fields.includes(field))
  }

  /** Ends every request under way. None of them is going to settle. */
  abandonRequests(): void {
    const { isPaused } = this.requester
    this.requester.close()
    this.requester = Object.assign(new RetryingRequester(this.options, this.json, this.onHealth, this.activity), {
      isPaused,
    })
    this.staleReplies.clear()
    this.abandoned.next()
  }

  forget(): void {
    for (const endpoint of this.endpoints.values()) {
      endpoint.copies = new ServerCopies(endpoint.schema, this.options)
    }
  }
}
