import type { Subscription } from 'rxjs'
import { decodePatch, encodePatch, FIRST_VERSION, LATEST_VERSION } from './messages.js'
import type { Changes, DemandMessage, Fault, FaultCode, Hello, HubMessage, Push, Welcome, WireRow } from './messages.js'
import type { RemotePatch } from './pages.js'
import type { DemandStream } from './queries.js'
import type { Batch, Session, StatusEvent, TransportEvent, UpdateEvent } from './transport.js'

/** Faults that connecting again will not cure by itself. */
const LASTING: readonly FaultCode[] = ['BAD_VERSION', 'UNAUTHORIZED', 'FORBIDDEN', 'CLIENT_ID_TAKEN', 'BAD_MESSAGE']

export function isLasting({ code }: Fault): boolean {
  return LASTING.includes(code)
}

/** The status after a connection has ended, with a fault or without a word. */
export function statusAfter(fault: Fault | undefined): StatusEvent {
  const state = fault && isLasting(fault) ? 'blocked' : 'offline'
  return { type: 'status', state, reason: fault?.reason, outdated: fault?.outdated }
}

/** The client's half of one connection: it turns batches into messages, and the hub's messages into events. */
export class ProtocolClient {
  private pages: RemotePatch[] = []
  private snapshot: number | undefined
  /** Set from the welcome until the client has caught up. */
  private lastMutation: number | undefined
  private unsettled: readonly number[] = []
  private settled: number | undefined

  private demand$: DemandStream | undefined
  private demands: Subscription | undefined

  constructor(
    private readonly emit: (event: TransportEvent) => void,
    private readonly send: (demand: DemandMessage) => void,
  ) {}

  hello(
    { clientId, entities, cursor, version: appVersion, settled, demand$ }: Session,
    space: string,
    token: string | undefined,
  ): Hello {
    this.settled = settled
    this.demand$ = demand$
    return {
      type: 'hello',
      version: FIRST_VERSION,
      maxVersion: LATEST_VERSION,
      clientId,
      space,
      token,
      entities,
      cursor,
      appVersion,
      settled,
      queries: demand$ && true,
    }
  }

  push({ mutations }: Batch): Push {
    this.unsettled = mutations.map(({ id }) => id)
    return { type: 'push', mutations: mutations.map(({ id, patches }) => ({ id, patches: patches.map(encodePatch) })) }
  }

  receive(message: HubMessage): void {
    if (message.type === 'welcome') this.welcome(message)
    else if (message.type === 'changes') this.gather(message)
    else if (message.type === 'error') this.emit(statusAfter(message))
  }

  /** The connection has ended. */
  close(): void {
    this.demand$ = undefined
    this.demands?.unsubscribe()
  }

  private welcome({ lastMutation }: Welcome): void {
    this.lastMutation = lastMutation
    this.demands = this.demand$?.subscribe((demand) => this.send({ type: 'demand', ...demand }))
    // A hub in the same process may have ended the connection while it was being told the first demand.
    if (!this.demand$) this.close()
  }

  private gather({ patches, snapshot, cursor, ack, queries }: Changes): void {
    if (snapshot !== undefined) [this.pages, this.snapshot] = [[], snapshot]
    const { pages, snapshot: total, lastMutation } = this
    for (const patch of patches) pages.push(decodePatch('op' in patch ? patch : patchOfRow(patch)))
    if (total !== undefined) {
      const loaded = pages.length
      this.emit({ type: 'progress', loaded, total: cursor === undefined ? Math.max(total, loaded) : loaded })
    }
    if (cursor === undefined) return

    ;[this.pages, this.snapshot, this.lastMutation] = [[], undefined, undefined]
    const rejected = ack?.rejected ?? []
    const refused = new Set(rejected.map(({ id }) => id))
    // The first update may answer the batch that an earlier connection sent.
    if (ack && lastMutation !== undefined) {
      this.unsettled = Array.from({ length: ack.upTo - this.settled! }, (_, at) => this.settled! + at + 1)
    }
    const confirmed = ack ? this.unsettled.filter((id) => id <= ack.upTo && !refused.has(id)) : []
    const update: UpdateEvent = {
      type: 'update',
      patches: pages,
      snapshot: total !== undefined,
      cursor,
      confirmed,
      rejected,
    }
    this.emit(queries ? { ...update, queries } : update)
    if (lastMutation !== undefined) this.emit({ type: 'status', state: 'online', lastMutation })
  }
}

function patchOfRow([entity, id, serverId, value]: WireRow): RemotePatch {
  return { op: 'replace', path: [entity, id], value, serverId }
}
