import type { Token } from '../../values/key.js'
import type { SortKey } from '../../values/order.js'
import type { RecordChange } from '../delta.js'
import { IntervalTree } from './interval-tree.js'
import type { NumberedInterval } from './interval-tree.js'

/** A way to sort the changes of one entity, such as by the old and the new value of a field. */
export interface Route {
  readonly entity: string
  /** Routes with the same name give the same tokens and keys. */
  readonly name: string
  tokensOf(change: RecordChange): Iterable<Token | undefined>
  /** Set if its watchers have intervals. An undefined key is one that no interval can rule out. */
  readonly keysOf?: (change: RecordChange) => readonly (SortKey | undefined)[]
}

/** Some of a route's changes: those with a token and, if the route has keys, with a key in an interval. */
export type RouteKey = readonly [route: Route, token: Token, keys?: NumberedInterval]

export interface ChangeWatcher<Owner> {
  readonly owner: Owner
  concerns(change: RecordChange): boolean
}

interface RouteWatchers<Owner> {
  readonly route: Route
  readonly lists: Map<Token, ChangeWatcher<Owner>[]>
  /** For a route with keys, in place of the lists. */
  readonly trees: Map<Token, IntervalTree<ChangeWatcher<Owner>>>
}

/** Finds the watchers of a change without asking the others. One that was added twice must be removed twice. */
export class ChangeIndex<Owner> {
  private readonly byEntity = new Map<string, Map<string, RouteWatchers<Owner>>>()

  add([route, token, keys]: RouteKey, watcher: ChangeWatcher<Owner>): void {
    const { entity, name } = route
    if (!this.byEntity.has(entity)) this.byEntity.set(entity, new Map())
    const routes = this.byEntity.get(entity)!
    if (!routes.has(name)) routes.set(name, { route, lists: new Map(), trees: new Map() })
    const { lists, trees } = routes.get(name)!
    if (keys) {
      if (!trees.has(token)) trees.set(token, new IntervalTree())
      trees.get(token)!.add(keys, watcher)
    } else if (!lists.get(token)?.push(watcher)) lists.set(token, [watcher])
  }

  remove([{ entity, name }, token, keys]: RouteKey, watcher: ChangeWatcher<Owner>): void {
    const routes = this.byEntity.get(entity)!
    const { lists, trees } = routes.get(name)!
    if (keys) {
      const tree = trees.get(token)!
      tree.remove(keys)
      if (tree.isEmpty) trees.delete(token)
    } else {
      const all = lists.get(token)!
      all[all.lastIndexOf(watcher)] = all.at(-1)!
      all.pop()
      if (all.length === 0) lists.delete(token)
    }
    if (lists.size + trees.size === 0) routes.delete(name)
  }

  /** The owners, among some, whom changes concern. */
  ownersOf(changes: readonly RecordChange[], among: ReadonlySet<Owner>): Set<Owner> {
    const found = new Set<Owner>()
    for (const change of changes) {
      const ask = (watcher: ChangeWatcher<Owner>): void => {
        const { owner } = watcher
        if (!found.has(owner) && among.has(owner) && watcher.concerns(change)) found.add(owner)
      }
      for (const { route, lists, trees } of this.byEntity.get(change.entity)?.values() ?? []) {
        for (const token of route.tokensOf(change)) {
          lists.get(token!)?.forEach(ask)
          const tree = trees.get(token!)
          if (tree) for (const key of route.keysOf!(change)) tree.visit(key, ask)
        }
      }
    }
    return found
  }
}
