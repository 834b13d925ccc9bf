import { Observable } from 'rxjs'
import { SyncError } from '../protocol/errors.js'
import type { Session, TransportEvent } from '../protocol/transport.js'

/** The link that a transport is serving. */
export interface OpenLink {
  readonly session: Session
  readonly emit: (event: TransportEvent) => void
}

/** A transport serves one link at a time. This holds that link, and refuses a second until the first has closed. */
export class LinkSlot {
  link: OpenLink | undefined

  /** The stream for `Transport.open`. `link` is set before `connect` runs, and unset before `disconnect` does. */
  open(session: Session, connect: () => void, disconnect: () => void): Observable<TransportEvent> {
    return new Observable((subscriber) => {
      if (this.link) throw new SyncError('BAD_OPTION', 'this transport is in use. Make one for each link.')
      this.link = { session, emit: (event) => subscriber.next(event) }
      connect()
      return () => {
        this.link = undefined
        disconnect()
      }
    })
  }

  emit(event: TransportEvent): void {
    this.link?.emit(event)
  }
}
