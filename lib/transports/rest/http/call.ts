import type { Subscription } from 'rxjs'
import type { HeaderSet } from './headers.js'
import type { Reply } from './reply.js'

/** How long a request is kept up. */
export interface Patience {
  /** The default is to go on for as long as the server is away or busy. */
  readonly attempts?: number
  /** Once this is closed, no further attempt is made. */
  readonly wanted?: Subscription
  /** It repeats a request that has failed for good, though nobody has asked for that. */
  readonly isRetry?: boolean
  /** Whether a reply that would be tried again is taken as it is. */
  readonly isFinal?: (reply: Reply) => boolean
  /** Called after each attempt that is going to be repeated. */
  readonly onRetry?: (reply: Reply | undefined) => void
}

/** A request, which may take several attempts. */
export interface Call extends Patience {
  readonly method: string
  readonly url: string
  /** Asked for each attempt. */
  headers(): Promise<HeaderSet>
  /** If this throws, so does the request. */
  body?(headers: HeaderSet): string
  /** The request to make in place of a repeat, for one that depends on what the server holds. */
  renew?(): Promise<Call>
}
