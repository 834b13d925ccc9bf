import { describeValue, EntityStoreError, messageOf } from '../values/errors.js'
import type { Rejection } from './transport.js'

/**
 * An error of a link or a transport: a refused write, a failed request, bad data from the server, a closed link or a
 * wrong option. `code` says which.
 */
export class SyncError extends EntityStoreError<
  | 'BAD_OPTION'
  | 'LINK_CLOSED'
  | 'BAD_REMOTE_DATA'
  | 'TRANSPORT_FAILED'
  | 'NOT_FOUND'
  | 'REJECTED'
  | 'RESET'
  | 'WRITE_HELD'
  | 'QUERY_REFUSED'
  | 'QUERY_LIMIT'
> {
  override readonly name = 'SyncError'
  /** With `REJECTED`: why the write was refused, and what it was. */
  declare readonly rejection?: Rejection
  /** From `link.write`: each refusal, since over REST one transaction may be several requests. */
  declare readonly rejections?: readonly Rejection[]
  /** For a load that a server has answered with an error: the HTTP status. */
  declare readonly status?: number
}

export function rejectedError(rejection: Rejection): SyncError {
  return Object.assign(new SyncError('REJECTED', `The write was refused. ${rejection.reason}`), { rejection })
}

/** What to report for something that a server has sent, and that could not be used. */
export function faultError(fault: unknown): SyncError {
  return fault instanceof SyncError
    ? fault
    : new SyncError('BAD_REMOTE_DATA', `a reply was skipped. ${messageOf(fault)}`)
}

export function resetError(): SyncError {
  return new SyncError('RESET', 'The link was reset before the server had answered.')
}

export function closedError(): SyncError {
  return new SyncError('LINK_CLOSED', 'The link was closed before the server had answered.')
}

/** Whether a request has failed only because its link was closed or reset, which is no fault to report. */
export function isAbandoned(error: unknown): boolean {
  return error instanceof SyncError && (error.code === 'LINK_CLOSED' || error.code === 'RESET')
}

/** The longest delay that timers keep. A longer one would fire at once. */
const MAX_DELAY = 2 ** 31 - 1

export function assertDelays(delays: Readonly<Record<string, unknown>>): void {
  for (const [name, value] of Object.entries(delays)) {
    if (typeof value === 'number' && value >= 0 && value <= MAX_DELAY) continue
    throw new SyncError('BAD_OPTION', `${describeValue(value)} is no ${name}. Give 0 to ${MAX_DELAY} milliseconds.`)
  }
}
