import { tokensAt, valuesAt } from '../../model/hop-sides.js'
import type { HopSide } from '../../model/hop-sides.js'
import type { Task } from '../../protocol/task.js'
import { groupOf } from '../../query/aggregate.js'
import type { Filter } from '../../query/plan.js'
import type { Token } from '../../values/key.js'
import { isPrimaryKey } from '../indexes/index-set.js'
import { findersOf } from '../query/finders.js'
import { gather } from '../query/gather.js'
import type { Gathering } from '../query/gather.js'
import { dataOf, finderAt, visitAt } from '../query/related.js'
import type { Finder } from '../query/related.js'
import type { SpaceRow } from '../query/space-row.js'
import type { Visitor } from '../query/space-view.js'
import type { GuardedSearch } from './guarded-search.js'
import { sizeOfText } from './hub-list.js'
import type { HubList, PlaceLists } from './hub-list.js'
import { tallyOf, tallyOfEntity } from './index-tally.js'
import { judgeRows } from './judge-rows.js'
import type { Candidate, JudgingTools } from './judge-rows.js'
import type { ListPlan } from './list-plan.js'
import { ListTotals } from './list-totals.js'
import { ListWindow } from './list-window.js'
import type { ListParent } from './list-window.js'
import { QueryRefusal, ScanLimit, tooManyKeys } from './query-limits.js'
import type { QueryLimits } from './query-limits.js'

/** The children of all parents are read together, unless there are more than this beyond what their windows need. */
const SURPLUS_ROWS = 256

/** Reads the lists of one place from the database. */
export class ListReader {
  private readonly windows = new Map<Token, ListWindow>()
  private nextWeighing = 0
  private bytesJudged = 0
  private sizeOfNames = 0

  constructor(
    private readonly tools: JudgingTools & { readonly limits: QueryLimits },
    private readonly search: GuardedSearch,
    private readonly plan: ListPlan,
    /** Is told of the parent of each list below. */
    private readonly found: (next: ListPlan, parent: ListParent) => void,
  ) {}

  *top(): Task<PlaceLists> {
    const { plan, windows } = this
    if (plan.isTotal) return yield* this.totals()
    if (!plan.query.group) windows.set('', new ListWindow(plan))
    yield* this.gather(plan.query.group ? undefined : windows.get(''), (rows) =>
      this.judge(rows.map((row) => ({ row }))),
    )
    return this.finish()
  }

  *joined(parents: readonly ListParent[]): Task<PlaceLists> {
    const { plan, windows } = this
    const { path, hops } = plan.join!
    for (const [token, from] of parents) windows.set(token, new ListWindow(plan, from))
    if (path.hop.list) yield* this.readListed(parents, hops[0]![1])
    else if (path.through) yield* this.readThrough(new Map(parents))
    else yield* this.readDirect(new Map(parents), hops[0]![1])
    return this.finish()
  }

  private *totals(): Task<PlaceLists> {
    const { tools, search, plan } = this
    const totals = new ListTotals(plan)
    function* add(rows: readonly { row: SpaceRow; weight: number }[]): Task<void> {
      yield* judgeRows(tools, search, plan, rows, ({ weight }, entry, node) => totals.add(entry, node, weight))
      if (totals.size > tools.limits.maxQueryKeys) throw tooManyKeys(tools.limits)
    }
    const ofStored = search.guard.hidesRows(plan.entity) ? undefined : tallyOf(plan, search.indexes)
    if (ofStored) yield* search.takeTurn()
    const tally = ofStored && (yield* search.open.view.tally(plan.entity, ofStored))
    if (tally) yield* add(tally.map(([row, weight]) => ({ row: search.guard.conceal(row), weight })))
    else yield* this.gather(undefined, (rows) => add(rows.map((row) => ({ row, weight: 1 }))))
    return totals.finish()
  }

  private *readDirect(parents: ReadonlyMap<Token, readonly unknown[]>, far: HopSide): Task<void> {
    const { search, plan } = this
    const candidates = (rows: readonly SpaceRow[], isWanted: (token: Token) => boolean): Candidate[] =>
      rows.flatMap((row) =>
        tokensAt(far, row.data)
          .filter(isWanted)
          .map((token) => ({ row, token })),
      )
    const visit: Visitor = (rows) =>
      this.judge(
        candidates(rows, (token) => parents.has(token)),
        null,
      )
    if (isPrimaryKey(far) || plan.size === Infinity) return yield* visitAt(search, far, parents, visit, this.finders())
    const few = yield* finderAt(far, parents)(search, SURPLUS_ROWS + parents.size * plan.size * 2)
    if (few) return yield* search.bySerials(plan.entity, few, visit)
    for (const [token, from] of parents) {
      const hints = far.fields.map((field, at): Filter => ({ kind: 'compare', field, op: '=', value: from[at] }))
      const judge: Visitor = (rows) =>
        this.judge(
          candidates(rows, (own) => own === token),
          token,
        )
      yield* this.gather(this.windows.get(token), judge, hints, [finderAt(far, new Map([[token, from]]))])
    }
  }

  private *readListed(parents: readonly ListParent[], far: HopSide): Task<void> {
    const places = new Map<Token, Pick<Candidate, 'token' | 'position'>[]>()
    for (const [token, keys] of parents) {
      for (const [position, key] of (keys as Token[]).entries()) {
        if (!places.get(key)?.push({ token, position })) places.set(key, [{ token, position }])
      }
    }
    const candidates = (row: SpaceRow): Candidate[] =>
      tokensAt(far, row.data).flatMap((key) => places.get(key)?.map((place) => ({ row, ...place })) ?? [])
    const values = new Map([...places.keys()].map((key) => [key, [key]]))
    yield* visitAt(this.search, far, values, (rows) => this.judge(rows.flatMap(candidates), null))
  }

  private *readThrough(parents: ReadonlyMap<Token, readonly unknown[]>): Task<void> {
    const { search, plan } = this
    const [[, pivotSide], [near, far]] = plan.join!.hops as [[HopSide, HopSide], [HopSide, HopSide]]
    const finders = this.finders()
    yield* visitAt(search, pivotSide, parents, (pivots) => {
      const byKey = new Map<Token, SpaceRow[]>()
      for (const via of pivots) {
        for (const key of tokensAt(near, via.data)) if (!byKey.get(key)?.push(via)) byKey.set(key, [via])
      }
      const candidates = (row: SpaceRow): Candidate[] =>
        tokensAt(far, row.data)
          .flatMap((key) => byKey.get(key) ?? [])
          .map((via) => ({ row, via, token: tokensAt(pivotSide, via.data)[0] }))
      return visitAt(
        search,
        far,
        valuesAt(near, dataOf(pivots)),
        (rows) => this.judge(rows.flatMap(candidates), null),
        finders,
      )
    })
  }

  /** Without a window, every row that passes is needed. */
  private gather(
    window: ListWindow | undefined,
    judge: Visitor,
    hints: readonly Filter[] = [],
    finders: readonly Finder[] = [],
  ): Task<void> {
    const { search, plan } = this
    const { guard, open, maxRows } = search
    const rule = guard.ruleOf(plan.entity)
    const ofRule = rule?.node.stage.filters ?? []
    // A rule is judged on all records, so its own search must see them all.
    const byRule = findersOf(plan.schema, ofRule, open.indexes).map(
      (find): Finder =>
        (_, atMost) =>
          find(open, atMost),
    )
    const gathering: Gathering = {
      node: plan.node,
      size: window ? plan.size : Infinity,
      hints: [...hints, ...ofRule],
      finders: [...finders, ...byRule],
      judge,
      last: () => window?.last,
      *beforeScan() {
        if (guard.hidesRows(plan.entity)) return
        const tally = yield* open.view.tally(plan.entity, (transaction) => tallyOfEntity(transaction, plan.entity))
        if (tally!.reduce((sum, [, weight]) => sum + weight, 0) > maxRows) throw new ScanLimit()
      },
    }
    return gather(search, gathering)
  }

  private finders(): Finder[] {
    return findersOf(this.plan.schema, this.plan.node.stage.filters, this.search.indexes)
  }

  /** True once the list of the token `only` needs no later row in insertion order. Null stands for several lists. */
  private *judge(candidates: readonly Candidate[], only: Token | null = ''): Task<boolean> {
    const { tools, search, plan, windows } = this
    yield* judgeRows(tools, search, plan, candidates, (candidate, entry, node) => {
      const token = candidate.token ?? (node.group ? groupOf(node, entry) : '')
      if (!windows.has(token)) {
        windows.set(token, new ListWindow(plan))
        this.sizeOfNames += sizeOfText(token)
      }
      windows.get(token)!.add(candidate, entry)
      this.bytesJudged += candidate.row.json.length
    })
    this.assertWithinLimits()
    return only !== null && !plan.query.group && plan.node.orders.length === 0 && windows.get(only)?.last !== undefined
  }

  private assertWithinLimits(): void {
    const { limits, settings } = this.tools
    const windows = [...this.windows.values()]
    const isCount = this.plan.query.counts
    // A group whose window is empty, because of an offset, still takes a list.
    const keys = windows.reduce((sum, { length }) => sum + (isCount ? 1 : Math.max(1, length)), this.sizeOfNames)
    if (keys > limits.maxQueryKeys) throw tooManyKeys(limits)
    if (this.bytesJudged < this.nextWeighing) return
    this.nextWeighing = this.bytesJudged + settings.maxBytes / 4
    if (windows.reduce((sum, { weight }) => sum + weight, 0) <= settings.maxBytes) return
    throw new QueryRefusal(
      'QUERY_LIMIT',
      'The values that the query sorts by are more than the hub can hold at once. Add a limit.',
    )
  }

  private finish(): PlaceLists {
    return new Map<Token, HubList>([...this.windows].map(([token, window]) => [token, window.finish(this.found)]))
  }
}
