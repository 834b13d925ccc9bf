import type { Model } from './model.js'

/** A record or null, as `find` and `first` give. */
export type Item<M extends Model = Model> = M | null

/** A list of records, as `all` and `get` give. */
export type Collection<M extends Model = Model> = M[]

/** Plain data for a record, whose fields the types do not check. */
export type Element = Record<string, unknown>
