import type { HubCore } from '../hub-core.js'
import { Excerpt } from '../query/excerpt.js'
import type { Space } from '../space.js'
import { asRefusal } from './judge-rows.js'
import { ListPlan } from './list-plan.js'
import { parseQuery } from './parse-query.js'
import { QueryRefusal } from './query-limits.js'
import type { QueryTools } from './query-run.js'
import type { ReadGuard } from './read-guard.js'
import { SharedQuery } from './shared-query.js'
import type { QueryUser } from './shared-query.js'
import { SleepingFeeds } from './sleeping-feeds.js'

const bySpace = new WeakMap<Space, SpaceQueries>()

/** What the clients with queries have in common in one space. It lasts as long as any of them does. */
export class SpaceQueries {
  readonly sleeping: SleepingFeeds
  /** Undefined on a hub without models. */
  readonly tools: QueryTools | undefined
  private readonly queries = new Map<string, SharedQuery>()
  private clients = 0

  private constructor(
    private readonly core: HubCore,
    private readonly space: Space,
  ) {
    const { excerpts, settings } = core
    this.sleeping = new SleepingFeeds(space)
    if (!excerpts) return
    // A client chooses the names in its query, so it must not be able to fill the hub's log with warnings about them.
    const quiet = { ...excerpts, context: { ...excerpts.context, warnOf() {} } }
    this.tools = { settings: quiet, blank: new Excerpt(quiet), limits: settings.queryLimits, pacer: settings.pacer }
  }

  static enter(core: HubCore, space: Space): SpaceQueries {
    const queries = bySpace.get(space) ?? new SpaceQueries(core, space)
    bySpace.set(space, queries)
    if (queries.clients++ === 0) space.subscribe(queries.sleeping)
    return queries
  }

  leave(): void {
    if (--this.clients === 0) this.space.unsubscribe(this.sleeping)
  }

  /** It throws a `QueryRefusal` for a text that is no query on the hub's models. */
  open(text: string, guard: ReadGuard, user: QueryUser): SharedQuery {
    const { tools, core } = this
    if (!tools) throw new QueryRefusal('BAD_QUERY', 'A hub needs the option models to answer on-demand queries.')
    const plans = asRefusal(() => ListPlan.of(parseQuery(text), core.models!, tools.blank))
    const name = `${guard.signatureFor(plans.flatMap(({ entities }) => entities))} ${text}`
    const query = this.queries.get(name) ?? new SharedQuery(name, plans, guard, tools)
    this.queries.set(name, query)
    query.users.add(user)
    return query
  }

  close(query: SharedQuery, user: QueryUser): void {
    if (query.users.delete(user) && query.users.size === 0) this.queries.delete(query.name)
  }
}
