import { pathFrom } from '../../../model/hop.js'
import type { Schema } from '../../../model/schema.js'
import { nameOfModel } from '../../../protocol/model-names.js'
import type { JoinQuery, ListCursor, ListQuery, RemoteQuery } from '../../../protocol/queries.js'
import type { Catalog } from '../../../query/catalog.js'
import { Compiler } from '../../../query/compile.js'
import { resolveField, valueAt } from '../../../query/field.js'
import { joinToken } from '../../../query/join.js'
import type { Branch, Join, Node } from '../../../query/node.js'
import { entitiesOf, joinedEntities, joinsOf, stagesOf } from '../../../query/node-tree.js'
import type { Filter, Plan, Step } from '../../../query/plan.js'
import { isComputedField, yieldsRows } from '../../../query/stages.js'
import { badQuery } from '../../../query/steps.js'
import { peekContent } from '../../../values/container.js'
import { toTagged } from '../../../values/tagged-json.js'
import type { Place } from './place.js'
import { plainFilter, plainSort } from './plain-plan.js'

/** The spare rows of a query's own window, and those of each parent's. */
const [TOP_SPARE, JOIN_SPARE] = [5, 1]

/** How a link has an entity. Undefined if it does not sync it. */
export type SyncMode = 'whole' | 'on demand' | undefined

/** How a place is reached from the one above it. */
interface Joining {
  readonly join: Join
  readonly branch: Branch
  /** The count at which a `whereHas` above is decided. */
  readonly enough: number
  /** The server has applied the filter or the order that the join is for. */
  readonly isDecided: boolean
}

/** A plan in two parts: what a server is asked, and what the client does with the answer. */
export class SplitQuery {
  readonly top: Place
  readonly places = new Map<Branch, Place>()
  /** The remote query, as it travels. */
  readonly text: string
  private numbered = 0

  /** It throws for a plan that no answer could make right. */
  constructor(
    private readonly catalog: Catalog,
    schema: Schema,
    plan: Plan,
    private readonly modeOf: (entity: string) => SyncMode,
  ) {
    const [top, query] = this.split(new Compiler(catalog).compile(orderedForExtreme(plan), { schema, depth: 0 }))
    const remote: RemoteQuery = { model: nameOfModel(schema), ...query! }
    this.top = top
    this.text = JSON.stringify(toTagged(remote))
  }

  private split(node: Node, above?: Joining, isAskable = true): [Place, ListQuery | undefined] {
    const first = stagesOf(node)[0]!
    const schema = node.schema!
    const own = above ? entitiesOf(above.branch) : [schema.root.entity]
    const joined = joinedEntities(first.joins.slice(0, first.decidingJoins))
    const isPartial = (entity: string): boolean => this.modeOf(entity) === 'on demand'
    const isAsked = isAskable && [...own, ...joinedEntities(joinsOf(node))].some(isPartial)
    if (isAsked) this.assertSynced([...own, ...joined], schema)

    const models = above?.join.branches.map(({ hop }) => hop.target) ?? [schema]
    const filters = first.stage.filters.map((filter) => plainFilter(filter, models))
    const sorts = first.stage.sorts.map((sort) => plainSort(sort, models))
    const isReduced = first === node && !first.stage.windowed
    const isTotal = isReduced && /^(count|sum|avg)$/.test(node.reducer ?? '')
    // A total is the same in any order.
    const isOrdered = !isTotal || first.cursor !== undefined
    const isSuperset = filters.includes(undefined) || (isOrdered && sorts.includes(undefined))
    const isLeading = isReduced && !above && (node.reducer === 'first' || (node.isExtreme && !first.cursor))
    const asks = !isTotal ? 'rows' : !above ? 'totals' : above.isDecided && !isSuperset ? 'count' : 'rows'
    const limit = isLeading ? 1 : above && isTotal && !isSuperset ? above.enough : first.stage.limit
    const place: Place = {
      node,
      first,
      branch: above?.branch,
      number: isAsked ? this.numbered++ : undefined,
      asks,
      offset: first.stage.offset,
      limit,
      isGrouped: node.group !== undefined && (isLeading || asks === 'totals'),
      isHeld: ![...own, ...joined].some(isPartial),
      isSuperset,
      own,
      joined,
      bounds: stagesOf(node).flatMap(({ stage }) => boundsIn(stage.filters)),
    }
    if (isAsked && joined.some(isPartial)) assertPlaced(first)
    if (isAsked) assertAnswerable(place, above, isReduced && !above && !yieldsRows(node.reducer))

    const joins = this.joinQueries(place, isAsked && asks === 'rows')
    if (!isAsked) return [place, undefined]
    const isCut = !isSuperset && limit < Infinity
    const hasOrder = isOrdered && !sorts.includes(undefined)
    const steps = filters.flatMap((filter): Step[] => (filter ? [{ kind: 'filter', filter }] : []))
    const query: ListQuery = {
      plan: hasOrder ? [...steps, ...(sorts as Step[])] : steps,
      ...(first.cursor && hasOrder && { after: this.cursorOf(first) }),
      ...(place.offset > 0 && !isSuperset && { offset: place.offset }),
      ...(isCut && { limit }),
      ...((isCut || place.offset > 0) && { spare: above || place.isGrouped ? JOIN_SPARE : TOP_SPARE }),
      ...(place.isGrouped && { group: node.group!.map(({ field }) => field.name) }),
      ...(asks !== 'rows' && { counts: true }),
      ...(asks === 'totals' && node.field && { sums: node.field.field.name }),
      ...(joins.length > 0 && { joins }),
    }
    return [place, query]
  }

  private joinQueries({ node, first, bounds, isSuperset }: Place, isAskable: boolean): JoinQuery[] {
    const enough = Math.floor(Math.max(0, ...bounds.filter(Number.isFinite))) + 1
    return joinsOf(node).flatMap((join) =>
      join.branches.flatMap((branch, path): JoinQuery[] => {
        const isDecided = !isSuperset && first.joins.includes(join)
        const [place, query] = this.split(branch.node, { join, branch, enough, isDecided }, isAskable)
        this.places.set(branch, place)
        if (!query) return []
        const { owner, name } = join.relation
        const to = entitiesOf(branch) as [string, string?]
        return [
          { owner: nameOfModel(owner), relation: name, path, to, ...(join.tree && { recursive: true }), ...query },
        ]
      }),
    )
  }

  private assertSynced(entities: readonly string[], { entity }: Schema): void {
    const local = entities.find((each) => this.modeOf(each) === undefined)
    if (local === undefined) return
    throw badQuery(
      `the server must read ${local} to answer this query, and the link does not sync that. Add it to models.`,
      entity,
    )
  }

  private cursorOf({ schema, cursor, orders }: Node): ListCursor {
    const { row, record, keys } = cursor!
    const key = schema!.keyFields.map((field) => peekContent(record, field))
    if (orders.length > 0) return { key, keys }
    const serial = this.catalog.database.table(schema!).serverIdOf?.(row.id) ?? 0
    if (serial > 0) return { key, keys, serial }
    throw badQuery(
      "after() cannot tell this row's place on the server without an order. Add an orderBy.",
      schema!.entity,
    )
  }
}

/** The least or the greatest value is that of the first row in that order, which an index can find at once. */
export function orderedForExtreme(plan: Plan): Plan {
  const last = plan.at(-1)
  if (last?.kind !== 'reduce' || (last.reducer !== 'min' && last.reducer !== 'max')) return plan
  if (plan.some((step) => step.kind === 'limit' || step.kind === 'offset' || (step.kind === 'after' && step.value))) {
    return plan
  }
  const filters = plan.flatMap((step): Step[] => {
    if (step.kind === 'keyOrder') return [{ kind: 'filter', filter: { kind: 'key', value: step.value } }]
    return /^(sort|group|reduce)$/.test(step.kind) ? [] : [step]
  })
  const order: Step = {
    kind: 'sort',
    by: last.field!,
    value: last.reducer === 'min' ? 'asc' : 'desc',
    options: { nulls: 'last' },
  }
  return [...filters, order, ...plan.filter(({ kind }) => kind === 'group'), last]
}

/** A cursor is placed by its row's related values. If the row does not carry one, the related record must be held. */
function assertPlaced({ schema, stage, cursor, joins }: Node): void {
  for (const [at, { by }] of cursor ? stage.sorts.entries() : []) {
    if (typeof by !== 'string') continue
    const { relations, path } = resolveField(by, { schema })
    const [first, ...rest] = relations
    const isCarried = stage.afters.every((row) => valueAt(row, [first ?? ''], () => {}) !== undefined)
    if (first === undefined || isCarried || (cursor!.keys[at] !== null && path.join() !== 'length')) continue
    const branch = pathFrom(joins.find(({ relation }) => relation.name === first)!.branches, cursor!.record)
    const related = valueAt(cursor!.subject, [`${relations.join('.')}.`, ...rest], () => {})
    if (!branch || joinToken(branch, cursor!.record) === undefined || (related && !Array.isArray(related))) continue
    throw badQuery(
      `after() needs this value of its row, and the store does not hold it. Add include('${first}') to the query that gives the row.`,
      schema!.entity,
      by,
    )
  }
}

function boundsIn(filters: readonly Filter[]): number[] {
  return filters.flatMap((filter) =>
    'filters' in filter ? boundsIn(filter.filters) : filter.kind === 'has' ? [filter.value as number] : [],
  )
}

/** A function runs on the client, and would need every row there before a window or a total could be taken. */
function assertAnswerable(
  { node, first, isSuperset, isGrouped, offset, limit }: Place,
  above: Joining | undefined,
  isAggregate: boolean,
): void {
  const schema = node.schema!
  const readers = [
    ...(isGrouped || isAggregate ? (node.group ?? []) : []),
    ...(isAggregate && node.field ? [node.field] : []),
  ]
  const hasGetter = readers.some(({ field }) => isComputedField(field.name, schema))
  const isFew = above?.join.relation.many === false || first.stage.filters.some(({ kind }) => kind === 'key')
  if (!hasGetter && !(isSuperset && (isAggregate || isGrouped || ((offset > 0 || limit < Infinity) && !isFew)))) return
  throw badQuery(
    'a function or a getter cannot run on the server, so it cannot come before a limit, an offset or an aggregate in an ' +
      "on-demand query. Name a stored field, as in where('score', '>', 5), or move the function behind the limit.",
    schema.entity,
  )
}
