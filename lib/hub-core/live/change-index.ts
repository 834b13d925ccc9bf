import type { Token } from '../../values/key.js'
import type { RecordChange } from '../delta.js'

/** A way to sort the changes of one entity, such as by the old and the new value of a field. */
export interface Route {
  readonly entity: string
  /** Routes with the same name give the same tokens. */
  readonly name: string
  tokensOf(change: RecordChange): Iterable<Token | undefined>
}

export interface ChangeWatcher<Owner> {
  readonly owner: Owner
  concerns(change: RecordChange): boolean
}

/** Finds the watchers of a change without asking the others. One that was added twice must be removed twice. */
export class ChangeIndex<Owner> {
  private readonly byEntity = new Map<
    string,
    Map<string, { route: Route; watchers: Map<Token, ChangeWatcher<Owner>[]> }>
  >()

  add(route: Route, token: Token, watcher: ChangeWatcher<Owner>): void {
    const { entity, name } = route
    if (!this.byEntity.has(entity)) this.byEntity.set(entity, new Map())
    const routes = this.byEntity.get(entity)!
    if (!routes.has(name)) routes.set(name, { route, watchers: new Map() })
    const { watchers } = routes.get(name)!
    if (!watchers.get(token)?.push(watcher)) watchers.set(token, [watcher])
  }

  remove({ entity, name }: Route, token: Token, watcher: ChangeWatcher<Owner>): void {
    const routes = this.byEntity.get(entity)!
    const { watchers } = routes.get(name)!
    const all = watchers.get(token)!
    all[all.lastIndexOf(watcher)] = all.at(-1)!
    all.pop()
    if (all.length === 0) watchers.delete(token)
    if (watchers.size === 0) routes.delete(name)
  }

  /** The owners, among some, whom changes concern. */
  ownersOf(changes: readonly RecordChange[], among: ReadonlySet<Owner>): Set<Owner> {
    const found = new Set<Owner>()
    for (const change of changes) {
      for (const { route, watchers } of this.byEntity.get(change.entity)?.values() ?? []) {
        for (const token of route.tokensOf(change)) {
          for (const watcher of watchers.get(token!) ?? []) {
            if (!found.has(watcher.owner) && among.has(watcher.owner) && watcher.concerns(change))
              found.add(watcher.owner)
          }
        }
      }
    }
    return found
  }
}
