import { EntityStoreError } from '../values/errors.js'
import type { ErrorPlace } from '../values/errors.js'

/** Thrown when a model or a store is set up wrongly. */
export class DefinitionError extends EntityStoreError<'BAD_DEFINITION' | 'DUPLICATE_ENTITY' | 'NO_STORE'> {
  override readonly name = 'DefinitionError'
}

/** Thrown when a write conflicts with the store, as for a duplicate key or a missing record. Nothing is written. */
export class WriteError extends EntityStoreError<
  'DUPLICATE_KEY' | 'NOT_UNIQUE' | 'KEY_CHANGED' | 'NOT_FOUND' | 'RESTRICTED' | 'BAD_TRANSACTION' | 'WRITE_IN_QUERY'
> {
  override readonly name = 'WriteError'
}

/** Thrown when a query names a relation that does not exist, or its clauses do not fit together. */
export class QueryError extends EntityStoreError<'UNKNOWN_RELATION' | 'BAD_QUERY'> {
  override readonly name = 'QueryError'
}

export function notFound({ entity }: Pick<ErrorPlace, 'entity'>, key: unknown, isPartial = false): WriteError {
  const reason = isPartial
    ? 'the store does not hold this record. Fetch it first, as with link.fetch().'
    : 'there is no such record. Save it first.'
  return new WriteError('NOT_FOUND', reason, { entity, key })
}
