import type { ModelClass } from '../../model/model-class.js'
import { isAbandoned } from '../../protocol/errors.js'
import { linksRead } from '../../sync/with-status.js'
import { linksOf } from './query-answers.js'
import type { QueryAnswer } from './query-answers.js'
import type { StoreQuery } from './query-source.js'

/**
 * Has the server answer a query again. The promise resolves when it has, with the error if that failed and the query's
 * own status does not tell. There is no promise if the query's status tells all. `restart` subscribes anew.
 */
export function askAgain(
  query: StoreQuery,
  { error, absence }: QueryAnswer,
  restart: () => void,
): Promise<Error | undefined> | undefined {
  const { engine, schema, plan } = query
  const read = linksRead(engine, schema, plan)
  if (absence === 'paused') return undefined
  // The link is trying already, and only has to stop waiting for its next attempt.
  if (absence || read.some(({ entity, link }) => link.api?.failureOf(entity))) {
    for (const { link } of linksOf(query)) link.resume()
    return undefined
  }
  // A hub pushes its changes, so only a query that it has refused is worth asking again.
  if (!read.some(({ link }) => link.api)) return void (error && restart())

  const { tables } = engine.catalog.database
  const refresh = ({ entity, link }: (typeof read)[number]): Promise<void> =>
    link.link.refresh(tables.get(entity)!.schema.model as ModelClass)
  const whole = read.filter(({ entity, link }) => !link.onDemand.has(entity))
  // Refreshing one on-demand entity renews all that the query fetches, and a failure becomes the query's status.
  const fetched = read.find((each) => !whole.includes(each))
  return Promise.all([fetched && refresh(fetched).catch(() => undefined), ...whole.map(refresh)]).then(
    () => undefined,
    (failure: Error) => (isAbandoned(failure) ? undefined : failure),
  )
}
