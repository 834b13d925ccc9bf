import type { QueryFault } from '../../protocol/queries.js'

/** What on-demand queries may cost. Past a limit one query fails, and the client's others go on. */
export interface QueryLimits {
  /** The queries that one client may have open. The default is 200. */
  readonly maxQueries: number
  /** The keys that one client's results may have in all. The default is 50,000. */
  readonly maxQueryKeys: number
  /** The rows that may be read to answer one query once. The default is 100,000. */
  readonly maxScannedRows: number
}

export const DEFAULT_QUERY_LIMITS: QueryLimits = { maxQueries: 200, maxQueryKeys: 50_000, maxScannedRows: 100_000 }

/** Why one query has no answer. Its message goes to the client. */
export class QueryRefusal extends Error {
  constructor(
    readonly code: QueryFault['code'],
    reason: string,
  ) {
    super(reason)
  }
}

/** A search has used up its rows. Whoever knows what it was for says which index would have helped. */
export class ScanLimit extends Error {}

export function tooManyKeys({ maxQueryKeys }: QueryLimits): QueryRefusal {
  const reason = `One client's queries may list ${maxQueryKeys} keys in all. Add a limit, or raise limits.maxQueryKeys.`
  return new QueryRefusal('CLIENT_LIMIT', reason)
}
