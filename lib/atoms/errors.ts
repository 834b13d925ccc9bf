import { EntityStoreError } from '../values/errors.js'

/** An operation does not fit the atom that it was asked of. */
export class AtomError extends EntityStoreError<
  'GONE' | 'ATTRIBUTE_EXISTS' | 'NO_ATTRIBUTE' | 'BAD_ATTRIBUTE' | 'OTHER_STORE'
> {
  override readonly name = 'AtomError'
}
