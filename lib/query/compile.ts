import { DefinitionError } from '../model/errors.js'
import type { BoundRelation, Schema } from '../model/schema.js'
import type { VisibilityOverride } from '../model/visibility.js'
import type { Catalog } from './catalog.js'
import { cursorOf } from './cursor.js'
import { NONE } from './entry.js'
import { reading } from './evaluate.js'
import { Node } from './node.js'
import type { Join } from './node.js'
import type { Filter, Plan, Step } from './plan.js'
import { allOf, predicateOf } from './predicate.js'
import type { Predicate } from './predicate.js'
import type { Projection } from './projection.js'
import { orderOf } from './sort-order.js'
import { StageScope } from './stage-scope.js'
import type { JoinRequest, StageSite } from './stage-scope.js'
import { fuse, isComputedField, runsUserCode, someFilter, yieldsRows } from './stages.js'
import type { Fused, Include, Stage } from './stages.js'
import { badQuery, MAX_NESTING } from './steps.js'

/** How many joins one query may make in all. */
const MAX_JOINS = 10_000

const COUNT: Step = { kind: 'reduce', reducer: 'count' }
const ONE: Step = { kind: 'limit', value: 1 }
const FIRST: Step = { kind: 'reduce', reducer: 'first' }

/** Where in a query a plan is being compiled. */
interface PlaceInQuery extends StageSite {
  readonly depth: number
  /** Set for the rows of a plain stream, which a read has already shown. */
  readonly lenses?: {
    readonly seen: Projection['lens']
    readonly shown: (override: VisibilityOverride) => Projection['lens']
  }
}

/** Turns a plan whose values are known into a tree of nodes. */
export class Compiler {
  private joins = 0

  /** In a query that `writes`, what would give a warning is an error. */
  constructor(
    private readonly catalog: Catalog | undefined,
    private readonly writes = false,
  ) {}

  compile(plan: Plan, site: PlaceInQuery): Node {
    const fused = fuse(plan, site.schema)
    const { stages } = fused
    let node: Node | undefined
    for (let at = 0; at < stages.length; at++) {
      node = new Node(site.schema, stages[at]!, node, site.depth + stages.length - 1 - at)
      this.fill(node, site, fused, at === stages.length - 1)
    }
    return node!
  }

  private fill(node: Node, site: PlaceInQuery, fused: Fused, isLast: boolean): void {
    const { stage, schema, joins } = node
    const add = (include: JoinRequest, isProbe = false): number =>
      joins.push(this.join(site, node.depth + 1, include, isProbe)) - 1
    const scope = new StageScope(site, this.catalog, this.writes, add)
    for (const include of stage.visibleIncludes) scope.see(include.name, include)

    if (stage.filters.length > 0) {
      const local: Predicate[] = []
      const joined: Predicate[] = []
      for (const filter of stage.filters) {
        const predicate = predicateOf(filter, scope)
        // A function of the user's must not be run on rows that the filters before it would have removed.
        const waits =
          joins.length > 0 && someFilter(filter, (part) => needsJoin(part, scope) || callsUser(part, schema))
        ;(waits ? joined : local).push(predicate)
      }
      node.local = allOf(local)
      node.joined = allOf(joined)
    }
    if (stage.sorts.length > 0) node.orders = stage.sorts.map((sort) => orderOf(sort, scope))
    if (isLast) {
      node.group = fused.group?.map((name) => scope.reader(name))
      node.reducer = fused.reducer
      node.field = fused.field === undefined ? undefined : scope.reader(fused.field)
    }
    node.decidingJoins = joins.length
    const seenLens = site.lenses ? site.lenses.seen : this.catalog!.fullLens(schema!)
    const seenPivot = site.pivot && readsPivot(stage, scope.readers, site) ? site.pivot : undefined
    node.seen = this.projection(site, seenLens, scope.seenNames, scope.seenSlots, seenPivot)

    for (const row of stage.afters) {
      const cursor = reading(this.catalog?.database, () => cursorOf(row, node, scope, site))
      if (node.follows(cursor)) node.cursor = cursor
    }

    const clauses = stage.filters.length + stage.sorts.length + stage.afters.length
    node.readsValues = clauses > 0 || (fused.group ?? fused.field) !== undefined
    if (!isLast || !yieldsRows(fused.reducer)) return
    const { includes, show, hide } = fused
    const slots = includes.map((include) => scope.seenSlots[stage.visibleIncludes.indexOf(include)] ?? add(include))
    const override = show.length + hide.length > 0 ? { show, hide } : undefined
    const lens = site.lenses ? override && site.lenses.shown(override) : this.catalog!.lens(schema!, override)
    node.shown = this.projection(
      site,
      lens,
      includes.map(({ name }) => name),
      slots,
      site.pivot,
      includes,
    )
    const isWhole = !stage.windowed || (fused.reducer === 'first' && stage.offset === 0 && stage.limit === 1)
    node.isBare = !node.readsValues && isWhole && !node.upstream && joins.length === 0
  }

  private projection(
    { schema, depth, rows }: PlaceInQuery,
    lens: Projection['lens'],
    names: readonly string[],
    slots: readonly number[],
    pivot: PlaceInQuery['pivot'],
    includes?: readonly Include[],
  ): Projection {
    const isShown = includes !== undefined
    const constrained = includes?.some(isFiltered) ? includes.filter(isFiltered).map(({ name }) => name) : NONE
    const pivotLens = pivot && (isShown ? this.catalog!.lens(pivot.schema) : this.catalog!.fullLens(pivot.schema))
    return {
      lens,
      pivot: pivot && { name: pivot.name, lens: pivotLens! },
      slots,
      names: pivot ? [...names, pivot.name] : names,
      Blank: schema?.JoinedBlank,
      isShown,
      constrained,
      isTop: depth === 0 && !rows,
    }
  }

  private join(site: PlaceInQuery, depth: number, { name, plan, recursive }: JoinRequest, onlyCounts: boolean): Join {
    const { catalog } = this
    if (!site.schema) {
      throw badQuery(
        "the rows' model is unknown, so they cannot be joined. Add inStore(store, Model).",
        undefined,
        name,
      )
    }
    if (!catalog) {
      throw new DefinitionError('NO_STORE', 'a join needs a store. Add inStore(store) before it.', {
        entity: site.schema.entity,
        field: name,
      })
    }
    if (depth > MAX_NESTING || ++this.joins > MAX_JOINS) {
      throw badQuery(
        `the query nests over ${MAX_NESTING} levels or makes over ${MAX_JOINS} joins. Load less at once.`,
        site.schema.entity,
        name,
      )
    }
    if (plan.some(({ kind }) => kind === 'group' || kind === 'reduce')) {
      throw badQuery('a relation yields rows. Group or aggregate outside it.', site.schema.entity, name)
    }
    const relation = relationAt(site, name)
    // An include of the top rows without operators is so common that it is compiled once for each store.
    const isWhole = depth === 1 && plan.length === 0 && !onlyCounts && !recursive && relation.owner === site.schema
    const known = isWhole && catalog.wholeJoins.get(relation)
    if (known) return known
    const fullPlan = relation.many
      ? onlyCounts
        ? [...plan, COUNT]
        : plan
      : onlyCounts
        ? [...plan, ONE, COUNT]
        : [...plan, FIRST]
    const siblings = relation.paths.length > 1 ? relation.paths.map(({ hop }) => hop.target) : NONE
    const branches = relation.paths.map(({ through, hop }) => {
      const pivot = relation.pivotName === undefined ? undefined : { name: relation.pivotName, schema: through!.target }
      const table = catalog.database.table(hop.target)
      return {
        table,
        through,
        hop,
        throughLookup: through && catalog.database.table(through.target).lookup(through.to),
        lookup: table.lookup(hop.to),
        node: this.compile(fullPlan, { schema: hop.target, depth, pivot, siblings, isListed: hop.list }),
      }
    })
    const { owner } = relation
    const owns = owner === site.schema ? always : (record: object) => record instanceof owner.model
    if (recursive && (branches.length !== 1 || branches[0]!.hop.target.root !== owner.root)) {
      throw badQuery(
        'only a relation that leads back to its own model can be loaded recursively. Nest the includes instead.',
        owner.entity,
        name,
      )
    }
    const tree = recursive && { table: catalog.database.table(owner), vertices: new Map() }
    const join = { relation, branches, empty: onlyCounts ? 0 : relation.many ? NONE : null, owns, tree }
    if (isWhole) catalog.wholeJoins.set(relation, join)
    return join
  }
}

const isFiltered = ({ plan }: Include): boolean => plan.some(({ kind }) => /^(filter|keyOrder|after)$/.test(kind))
const always = (): boolean => true

function relationAt({ schema, siblings }: PlaceInQuery, name: string): BoundRelation {
  const owner = schema!.findRelation(name) ? undefined : siblings?.find((sibling) => sibling.findRelation(name))
  return (owner ?? schema!).relation(name)
}

function callsUser(filter: Filter, schema: Schema | undefined): boolean {
  return filter.kind === 'test' || runsUserCode(filter, schema)
}

function needsJoin(filter: Filter, scope: StageScope): boolean {
  return (
    filter.kind === 'has' ||
    ('field' in filter && scope.readers.some(({ field }) => field.name === filter.field && field.relations.length > 0))
  )
}

/** Attaching the pivot costs a copy, so it is done for filters and sort keys only if they could look at it. */
function readsPivot(
  { filters, sorts }: Stage,
  readers: StageScope['readers'],
  { schema, pivot }: PlaceInQuery,
): boolean {
  return (
    filters.some((filter) => someFilter(filter, (part) => callsUser(part, schema))) ||
    sorts.some(({ by }) => typeof by === 'function') ||
    readers.some(({ field }) => field.path[0] === pivot!.name || isComputedField(field.name, schema))
  )
}
