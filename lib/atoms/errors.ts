import { EntityStoreError } from '../values/errors.js'

/** Thrown when an atom cannot do what was asked, as when an attribute is missing or its record has been deleted. */
export class AtomError extends EntityStoreError<
  'GONE' | 'ATTRIBUTE_EXISTS' | 'NO_ATTRIBUTE' | 'BAD_ATTRIBUTE' | 'OTHER_STORE'
> {
  override readonly name = 'AtomError'
}
