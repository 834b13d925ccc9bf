import type { Patch } from '../patches/patch.js'
import type { Key } from '../values/key.js'

/** A patch that comes from a server. */
export interface RemotePatch extends Patch {
  /** On a patch that brings a whole record: the server's own id for it. */
  readonly serverId?: number
}

type Param = string | number | bigint | boolean | Date | null | undefined | LoadParams

/** The query parameters of a load. A nested object goes into the URL with brackets, as `filter[status]=open`. */
export interface LoadParams {
  readonly [name: string]: Param | readonly Param[]
}

/** One page of records, as a transport's `load` gives it. */
export interface Page {
  readonly patches: readonly RemotePatch[]
  /** In the server's order. */
  readonly keys: readonly Key[]
  readonly total: number | undefined
  /** The parameters that load the following page, if the server names one. */
  readonly next?: LoadParams | undefined
}
