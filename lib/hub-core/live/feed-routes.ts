import type { RecordChange } from '../delta.js'
import { rowAfter, rowBefore } from '../query/pinned-view.js'
import type { Rule } from '../rules/rule.js'
import type { ChangeIndex, ChangeWatcher, Route } from './change-index.js'
import type { ReadGuard } from './read-guard.js'
import { byId, everyChange } from './routes.js'
import type { Sleeper } from './sleeping-feeds.js'

/** What wakes a client besides its lists: the entities that it syncs whole, the rows that it holds, and its rules. */
export class FeedRoutes {
  private readonly always: ChangeWatcher<Sleeper>
  private readonly byEntity = new Map<string, Route>()
  private readonly ruled = new Set<string>()
  private readonly broad: [entity: string, watcher: ChangeWatcher<Sleeper>][] = []

  constructor(
    private readonly index: ChangeIndex<Sleeper>,
    private readonly feed: Sleeper,
    private readonly guard: ReadGuard,
    whole: readonly string[],
  ) {
    this.always = { owner: feed, concerns: () => true }
    for (const entity of whole) {
      this.watch(entity, this.always)
      this.routeRuleOf(entity)
    }
  }

  routeRow(entity: string, id: string, isAdded: boolean): void {
    if (!this.byEntity.has(entity)) {
      this.byEntity.set(entity, byId(entity))
      this.routeRuleOf(entity)
    }
    this.index[isAdded ? 'add' : 'remove']([this.byEntity.get(entity)!, id], this.always)
  }

  routeRuleOf(entity: string): void {
    const rule = this.ruled.has(entity) ? undefined : this.guard.ruleOf(entity)
    if (!rule) return
    this.ruled.add(entity)
    for (const joined of rule.joinedEntities) {
      this.watch(joined, { owner: this.feed, concerns: (change) => isReadBy(rule, change) })
    }
  }

  close(): void {
    for (const [entity, watcher] of this.broad.splice(0)) this.index.remove(everyChange(entity), watcher)
  }

  private watch(entity: string, watcher: ChangeWatcher<Sleeper>): void {
    this.broad.push([entity, watcher])
    this.index.add(everyChange(entity), watcher)
  }
}

/** Another user's membership fails the rule's own filters, and so wakes nobody. */
function isReadBy(rule: Rule, change: RecordChange): boolean {
  const { entity, before, after } = change
  if (before && after && rule.ignores(before, after)) return false
  const rows = [rowBefore(change) ?? [], rowAfter(change) ?? []].flat()
  return rule.places.some(({ node, hops, isThrough }) => {
    const [near, far] = hops.at(-1)!.map(({ schema }) => schema.root.entity)
    return (isThrough && near === entity) || (far === entity && rows.some((row) => rule.mayPassAt(node, row)))
  })
}
