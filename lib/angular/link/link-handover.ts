import { toJsonText } from '../../model/api-form.js'
import type { ModelClass } from '../../model/model-class.js'
import { schemaOf } from '../../model/schema.js'
import { digestOf } from '../../protocol/digests.js'
import type { LoadParams } from '../../protocol/pages.js'
import { paramsInOrder } from '../../sync/pull/loads.js'
import type { Key } from '../../values/key.js'

/** What a server's link tells the browser's, so that this need not ask again for rows that the store was handed. */
export interface LinkHandover {
  /** When the page was rendered. */
  readonly at: number
  /** The entities that the link has synced, whose rows belong to the page's user. */
  readonly synced: readonly string[]
  /** The entities whose whole lists are in the state. */
  readonly listed: readonly string[]
  /** By name: the `keys`, `total` and `next` of each load, as tagged JSON. */
  readonly loads: Readonly<Record<string, unknown>>
}

/** A call of `link.load` or `link.loadOne`. */
export interface LoadCall {
  readonly params: LoadParams
  readonly key?: Key
  readonly all?: boolean
}

/** It is a digest, so that the page does not show the parameters. */
export function nameOfLoad(model: ModelClass, { params, key, all }: LoadCall): string {
  return digestOf(
    toJsonText([
      schemaOf(model).entity,
      key === undefined ? null : [key].flat().map(String),
      all,
      paramsInOrder(params),
    ]),
  )
}
