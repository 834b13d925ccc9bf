import { EntityStoreError } from '../values/errors.js'

/** A hub cannot start, or cannot do what the server's own code asked. */
export class HubError extends EntityStoreError<
  'BAD_OPTION' | 'MISSING_PACKAGE' | 'BAD_DATABASE' | 'MIGRATION_FAILED' | 'REFUSED' | 'HUB_CLOSED'
> {
  override readonly name = 'HubError'
}
