import type { Observable } from 'rxjs'
import { explainPlan } from '../query/explain.js'
import { withCurrentValues } from '../query/parameters.js'
import { QueryStream } from '../query/query-stream.js'

/** The plan of a store's query, with the indexes that it uses, as text for people to read. */
export function explain(query$: Observable<unknown>): string {
  if (!(query$ instanceof QueryStream) || query$.from.rows$) {
    return 'plain evaluation: the rows do not come straight from a store, so each array is worked through in full'
  }
  const { engine, schema } = query$.from
  return explainPlan(engine!.catalog, schema!, withCurrentValues(query$.plan))
}
