import type { MonoTypeOperatorFunction } from 'rxjs'
import type { ModelClass } from '../model/model-class.js'
import { schemaOf } from '../model/schema.js'
import { QueryStream } from '../query/query-stream.js'
import { partsOf } from './store.js'
import type { Store } from './store.js'

/**
 * Tells a plain stream of records which store its joins read. The model is needed only if the rows are plain objects.
 */
export function inStore<Rows extends readonly unknown[]>(
  store: Store,
  model?: ModelClass,
): MonoTypeOperatorFunction<Rows> {
  const { engine } = partsOf(store)
  const schema = model && schemaOf(model)
  return (rows$) =>
    rows$ instanceof QueryStream && rows$.from.engine === engine
      ? rows$
      : new QueryStream({ engine, schema, rows$ }, [])
}
