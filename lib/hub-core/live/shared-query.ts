import { run, wait } from '../../protocol/task.js'
import type { Eventually, Task } from '../../protocol/task.js'
import { sameCursor } from '../delta.js'
import type { Delta } from '../delta.js'
import type { Cursor } from '../hub-database.js'
import type { BeforeAndAfter, OpenSearch } from '../query/space-around.js'
import type { QueryLists } from './hub-list.js'
import type { ListPlan } from './list-plan.js'
import { ListWatch } from './list-watch.js'
import { QueryRun } from './query-run.js'
import type { QueryTools } from './query-run.js'
import type { ReadGuard } from './read-guard.js'

/** One client's use of a query. */
export interface QueryUser {
  /** Its lists, if they are those of this moment. */
  listsAt(cursor: Cursor): QueryLists | undefined
}

/** A query under one access. The clients that have it open share the work of answering it, and the lists themselves. */
export class SharedQuery {
  readonly users = new Set<QueryUser>()
  readonly watches: readonly ListWatch[]
  /** Every entity whose changes may concern it. */
  readonly entities: readonly string[]
  /** The latest run, which those who reach the same moment wait for or take over. */
  private latest: { readonly cursor: Cursor; readonly lists: Eventually<QueryLists> } | undefined

  constructor(
    readonly name: string,
    readonly plans: readonly ListPlan[],
    readonly guard: ReadGuard,
    private readonly tools: QueryTools,
  ) {
    const read = plans.flatMap(({ entities }) => entities)
    this.watches = plans.map((plan) => new ListWatch(plan, guard, tools.blank))
    this.entities = [...new Set(read.flatMap((entity) => [entity, ...(guard.ruleOf(entity)?.joinedEntities ?? [])]))]
  }

  /** The lists at the end of a delta, given those at its start if there are any. It may throw a `QueryRefusal`. */
  *listsAfter(delta: Delta, space: BeforeAndAfter<OpenSearch>, before: QueryLists | undefined): Task<QueryLists> {
    if (before && !delta.changes.some(({ entity }) => this.entities.includes(entity))) return before
    if (this.latest && sameCursor(this.latest.cursor, delta.to)) return yield* wait(this.latest.lists)
    for (const user of before ? [] : this.users) {
      const lists = user.listsAt(delta.to)
      if (lists) return lists
    }
    const lists = run(new QueryRun(this.tools, this.guard, delta, space, before).lists(this.watches))
    const latest = (this.latest = { cursor: delta.to, lists })
    try {
      return yield* wait(lists)
    } catch (error) {
      if (this.latest === latest) this.latest = undefined
      throw error
    }
  }
}
