import type { Delta } from '../delta.js'
import type { HubCore } from '../hub-core.js'
import type { Cursor } from '../hub-database.js'
import { Pin } from './pinned-view.js'
import type { SpaceSearch } from './related.js'
import type { SpaceView } from './space-view.js'

/** A space at the two ends of some changes. */
export interface BeforeAndAfter<Search = SpaceSearch> {
  readonly before: Search
  readonly after: Search
}

/** A search that sees every record. */
export interface OpenSearch extends SpaceSearch {
  readonly view: SpaceView
}

/** All the clients that are told of one delta share its two views, and so their reads. */
const spaces = new WeakMap<Delta, BeforeAndAfter<OpenSearch>>()

export function spaceAround(core: HubCore, space: string, delta: Delta): BeforeAndAfter<OpenSearch> {
  if (!spaces.has(delta)) {
    const searchAt = (cursor: Cursor, following?: Delta): OpenSearch => ({
      view: new Pin((work) => core.database.read(space, work), cursor, core.catchUpBytes, following).view,
      indexes: core.models!.indexes,
    })
    let before: OpenSearch | undefined
    spaces.set(delta, {
      after: searchAt(delta.to),
      get before() {
        return (before ??= searchAt(delta.from, delta))
      },
    })
  }
  return spaces.get(delta)!
}
