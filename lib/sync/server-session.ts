import { nanoid } from 'nanoid'
import { Subscription } from 'rxjs'
import type { ModelClass } from '../model/model-class.js'
import { SyncError } from '../protocol/errors.js'
import type { Session, Transport } from '../protocol/transport.js'
import { messageOf } from '../values/errors.js'
import type { ClientState } from './offline/saved-link.js'
import { Receiver } from './pull/receiver.js'
import type { ReceiverListener } from './pull/receiver.js'
import type { Delivery } from './push/delivery.js'
import { Sender } from './push/sender.js'
import type { SenderHost } from './push/sender.js'
import type { OptimisticState } from './rebase/optimistic-state.js'

export interface SessionHost extends ReceiverListener, Pick<SenderHost, 'whenSaved' | 'flush' | 'sent'> {
  readonly transport: Transport
  readonly delivery: Delivery
  readonly optimistic: OptimisticState
  readonly models: readonly ModelClass[]
}

/** An open transport, with a sender and a receiver on it. Of the tabs that share a storage, only the leader has one. */
export class ServerSession {
  readonly sender: Sender
  private readonly receiver: Receiver
  private readonly subscription = new Subscription()

  /** It connects as the client that `saved` describes, or else as a new one. */
  constructor(host: SessionHost, saved: ClientState = { clientId: nanoid(), lastId: 0, flights: [] }) {
    const { transport, delivery, optimistic, models } = host
    const whileOpen = (task: () => void) => (): unknown => this.subscription.closed || task()
    const whenIdle = (task: () => void): void => optimistic.database.notifier.whenIdle(whileOpen(task))
    const sender = (this.sender = new Sender(transport, delivery, optimistic, saved, {
      ...host,
      whenIdle,
      whenSaved: (task) => host.whenSaved(whileOpen(task)),
      cancelled: (retired) => host.update({ patches: [], retired }, false),
      failed(error) {
        host.status({ state: 'blocked', reason: messageOf(error) })
        host.error(new SyncError('TRANSPORT_FAILED', `the transport failed. ${messageOf(error)}`))
      },
    }))
    const receiver = (this.receiver = new Receiver(transport, optimistic.tables, sender, saved.cursor, host))
    const session: Session = {
      clientId: saved.clientId,
      models,
      entities: [...optimistic.tables.keys()],
      get cursor() {
        return receiver.cursor
      },
    }
    this.subscription.add(
      transport.open(session).subscribe({
        next: (event) => whenIdle(() => receiver.receive(event)),
        error: (error) => whenIdle(() => sender.fail(error)),
      }),
    )
  }

  get state(): ClientState {
    return { clientId: this.sender.clientId, cursor: this.receiver.cursor, ...this.sender.outbox.state }
  }

  close(): void {
    this.subscription.unsubscribe()
  }
}
