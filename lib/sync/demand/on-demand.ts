import type { ModelClass } from '../../model/model-class.js'
import { schemaOf } from '../../model/schema.js'
import { partsOf } from '../../store/store.js'
import { onDemandModels } from '../link-parts.js'
import type { QueriesFactory } from '../link-parts.js'
import { LinkQueries } from './link-queries.js'
import { DemandRouter } from './router.js'

const makeQueries: QueriesFactory = (parts, host) => {
  const { engine } = partsOf(parts.store)
  engine.router ??= new DemandRouter(engine)
  return new LinkQueries(parts, host)
}

/**
 * Marks a model in a link's `models` as one that is not loaded whole. The link fetches the rows that live queries need,
 * keeps them current, and forgets them when nothing needs them any more.
 *
 * @example
 * ```ts
 * const link = sync(store, transport, { models: [User, onDemand(Post)] })
 * const best = await link.fetch(store.select(Post).pipe(orderBy('score', 'desc'), limit(10)))
 * ```
 */
export function onDemand(model: ModelClass): ModelClass {
  if (onDemandModels.has(model)) return model
  const Base = schemaOf(model).model as unknown as new () => object
  // A subclass is a model too, so one list of models can be given to a link and to a hub.
  const marked = Object.defineProperty(class extends Base {}, 'name', { value: Base.name })
  onDemandModels.set(marked, { model, makeQueries })
  return marked as unknown as ModelClass
}
