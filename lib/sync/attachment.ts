import type { HeldRecords } from '../protocol/held-records.js'
import type { RecordApi } from '../protocol/record-api.js'
import type { Transport } from '../protocol/transport.js'
import type { RecordRequests } from './requests/record-requests.js'

/** What the REST transport gives its link. */
export interface Attachment {
  readonly api: RecordApi
  /** The link does not import this class, so only an app with the REST transport has it in its bundle. */
  readonly Requests: typeof RecordRequests
}

export interface AttachingTransport extends Transport {
  /** Called once, by the link that the transport is given to. */
  attach?(held: HeldRecords): Attachment
}
