import type { Task } from '../../protocol/task.js'
import type { Token } from '../../values/key.js'
import type { Pacer } from '../core-settings.js'
import type { Delta } from '../delta.js'
import { ConstraintError, HubError } from '../errors.js'
import type { BeforeAndAfter, OpenSearch } from '../query/space-around.js'
import { GuardedSearch } from './guarded-search.js'
import { sizeOf } from './hub-list.js'
import type { HubList, PlaceLists, QueryLists } from './hub-list.js'
import { indexAdvice } from './index-advice.js'
import type { JudgingTools } from './judge-rows.js'
import type { ListPlan } from './list-plan.js'
import { ListReader } from './list-reader.js'
import type { ListWatch } from './list-watch.js'
import type { ListParent } from './list-window.js'
import { QueryRefusal, ScanLimit, tooManyKeys } from './query-limits.js'
import type { QueryLimits } from './query-limits.js'
import type { ReadGuard } from './read-guard.js'
import { TouchedLists } from './touched-lists.js'

/** If following a change to a list would read more rows than this, the list is read again instead. */
const MAX_FOLLOWED_ROWS = 2000

export interface QueryTools extends JudgingTools {
  readonly limits: QueryLimits
  readonly pacer: Pacer
}

/** Brings one query's lists to the end of a delta, reading only those that it touches or that are new. */
export class QueryRun {
  private readonly search: GuardedSearch
  private readonly places: PlaceLists[] = []
  /** By place: the parents that the lists read in this run lead to. */
  private readonly parents = new Map<ListPlan, Map<Token, ListParent>>()

  constructor(
    private readonly tools: QueryTools,
    private readonly guard: ReadGuard,
    private readonly delta: Delta,
    private readonly space: BeforeAndAfter<OpenSearch>,
    /** The lists at the delta's start, if there are any. */
    private readonly before: QueryLists | undefined,
  ) {
    this.search = new GuardedSearch(space.after, guard, tools.limits.maxScannedRows, tools.pacer)
  }

  *lists(watches: readonly ListWatch[]): Task<QueryLists> {
    const { places, before, tools } = this
    for (const watch of watches) {
      try {
        places.push(yield* watch.plan.join ? this.joined(watch) : this.top(watch))
      } catch (error) {
        throw this.explained(error, watch.plan)
      }
    }
    if (before && places.every((lists, at) => lists === before.places[at])) return before
    const size = places.reduce((sum, lists) => [...lists].reduce((own, list) => own + sizeOf(...list), sum), 0)
    if (size > tools.limits.maxQueryKeys) throw tooManyKeys(tools.limits)
    return { places, size }
  }

  private *top(watch: ListWatch): Task<PlaceLists> {
    const { plan } = watch
    const former = this.before?.places[0]
    const kept = plan.isTotal
      ? yield* this.follow(watch, (touched) => touched.totals(this.tools))
      : (yield* this.follow(watch, (touched) => touched.tokens()))?.size === 0 && former
    return kept || (yield* this.reader(plan).top())
  }

  private *joined(watch: ListWatch): Task<PlaceLists> {
    const { plan } = watch
    const { parent, isRecursive } = plan.join!
    const [above, former] = [this.places[parent.number]!, this.before?.places[plan.number]]
    const touched = yield* this.follow(watch, (lists) => lists.tokens())
    if (touched?.size === 0 && above === this.before!.places[parent.number]) return former!

    const lists = new Map<Token, HubList>()
    const tokensBelow = (from: Iterable<HubList>, slot: number): Token[] =>
      [...new Set([...from].flatMap(({ below }) => below![slot]!))].filter((token) => !lists.has(token))
    for (let tokens = tokensBelow(above.values(), parent.below.indexOf(plan)); tokens.length > 0;) {
      const isKept = (token: Token): boolean => !!touched && former!.has(token) && !touched.has(token)
      const parents = tokens
        .filter((token) => !isKept(token))
        .map((token) => this.parents.get(plan)?.get(token) ?? ([token, former!.get(token)!.from!] as const))
      const read = parents.length > 0 ? yield* this.reader(plan).joined(parents) : undefined
      const level = tokens.map((token) => read?.get(token) ?? former!.get(token)!)
      tokens.forEach((token, at) => lists.set(token, level[at]!))
      tokens = isRecursive ? tokensBelow(level, plan.below.length - 1) : []
    }
    return former?.size === lists.size && [...lists].every(([token, list]) => former.get(token) === list)
      ? former
      : lists
  }

  /** Undefined if a place's lists must all be read. */
  private *follow<T>(watch: ListWatch, ask: (touched: TouchedLists) => Task<T>): Task<T | undefined> {
    const { guard, delta, space, tools } = this
    const former = this.before?.places[watch.plan.number]
    if (!former) return undefined
    for (const entity of watch.plan.entities) if (yield* guard.hasMoved(entity, delta, space)) return undefined
    const searchAt = (open: OpenSearch): GuardedSearch =>
      new GuardedSearch(open, guard, MAX_FOLLOWED_ROWS + delta.changes.length, tools.pacer)
    let before: GuardedSearch | undefined
    const around = {
      after: searchAt(space.after),
      get before() {
        return (before ??= searchAt(space.before))
      },
    }
    try {
      return yield* ask(new TouchedLists(watch, former, delta, around))
    } catch (error) {
      if (error instanceof ScanLimit) return undefined
      throw error
    }
  }

  private reader(plan: ListPlan): ListReader {
    return new ListReader(this.tools, this.search, plan, (next, parent) => {
      this.parents.set(next, (this.parents.get(next) ?? new Map<Token, ListParent>()).set(parent[0], parent))
    })
  }

  private explained(error: unknown, plan: ListPlan): unknown {
    const { maxScannedRows } = this.tools.limits
    if (error instanceof ScanLimit) {
      const reason = `The query would read more than ${maxScannedRows} rows to list ${plan.entity}.`
      return new QueryRefusal('QUERY_LIMIT', `${reason} ${indexAdvice(plan, this.search)}`)
    }
    const isTooLarge = (error instanceof HubError || error instanceof ConstraintError) && error.code === 'TOO_LARGE'
    return isTooLarge ? new QueryRefusal('QUERY_LIMIT', error.message) : error
  }
}
