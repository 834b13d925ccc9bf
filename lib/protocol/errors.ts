import { describeValue, EntityStoreError } from '../values/errors.js'
import type { Rejection } from './transport.js'

/**
 * A link or a transport is set up wrongly, is closed, was sent something that it cannot use, or had a write refused.
 */
export class SyncError extends EntityStoreError<
  'BAD_OPTION' | 'LINK_CLOSED' | 'BAD_REMOTE_DATA' | 'TRANSPORT_FAILED' | 'REJECTED' | 'RESET' | 'WRITE_HELD'
> {
  override readonly name = 'SyncError'
  /** With `REJECTED`: why the write was refused, and what it was. */
  declare readonly rejection?: Rejection
}

export function closedError(): SyncError {
  return new SyncError('LINK_CLOSED', 'The link was closed before the server had answered.')
}

/** The longest delay that timers keep. A longer one would fire at once. */
const MAX_DELAY = 2 ** 31 - 1

export function assertDelays(delays: Readonly<Record<string, unknown>>): void {
  for (const [name, value] of Object.entries(delays)) {
    if (typeof value === 'number' && value >= 0 && value <= MAX_DELAY) continue
    throw new SyncError('BAD_OPTION', `${describeValue(value)} is no ${name}. Give 0 to ${MAX_DELAY} milliseconds.`)
  }
}
