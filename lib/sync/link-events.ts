import { BehaviorSubject, ReplaySubject, Subject } from 'rxjs'
import type { Patch } from '../patches/patch.js'
import type { SyncError } from '../protocol/errors.js'
import type { Batch, Rejection } from '../protocol/transport.js'
import type { StorageError } from '../storage/storage.js'
import { equalValues } from '../values/equality.js'
import type { ConnectionStatus, LinkStatus, Progress } from './pull/receiver.js'

const PAUSED: ConnectionStatus = { state: 'offline', paused: true }

/** The subjects behind a link's streams. */
export class LinkEvents {
  readonly status = new BehaviorSubject<LinkStatus>({ state: 'connecting', pending: 0 })
  readonly rejections = new Subject<Rejection>()
  readonly progress = new ReplaySubject<Progress>(1)
  readonly errors = new Subject<SyncError | StorageError>()
  readonly sent = new Subject<Batch>()
  /** The patches of the writes that the server has confirmed without echoing them. */
  readonly written = new Subject<readonly Patch[]>()
  /** Emits when a reset has emptied the link's tables, before it connects again. */
  readonly resets = new Subject<void>()
  readonly paused = new BehaviorSubject(false)
  /** Whether an on-demand query with a subscriber has neither a current answer nor an error. */
  readonly asking = new BehaviorSubject(false)
  private connection: ConnectionStatus = { state: 'connecting' }
  private updatedDuring: ConnectionStatus | undefined

  constructor(private readonly countPending: () => number) {}

  /** Whether the store shows what the server has. That is so from a connection's first update, which precedes its status. */
  get isCurrent(): boolean {
    const { state } = this.status.value
    return state === 'online' || (state === 'connecting' && this.updatedDuring === this.connection)
  }

  /** An update has come from the server. */
  noteUpdate(): void {
    this.updatedDuring = this.connection
  }

  /** Emits the status if it has changed. */
  showStatus(connection = this.connection): void {
    this.connection = connection
    const status = {
      ...(this.paused.value && connection.state !== 'closed' ? PAUSED : connection),
      pending: this.countPending(),
    }
    if (!equalValues(status, this.status.value)) this.status.next(status)
  }

  complete(): void {
    for (const subject of [this.status, this.rejections, this.progress, this.errors, this.sent]) subject.complete()
  }
}
