import { DefinitionError } from '../model/errors.js'
import type { BoundRelation, Schema } from '../model/schema.js'
import type { VisibilityOverride } from '../model/visibility.js'
import type { Catalog } from './catalog.js'
import { NONE } from './entry.js'
import { Node } from './node.js'
import type { Join, Projection } from './node.js'
import type { Filter, Plan, Step } from './plan.js'
import { allOf, predicateOf } from './predicate.js'
import type { Predicate } from './predicate.js'
import { countsRelations, fuse, isComputedField, runsUserCode, yieldsRows } from './stages.js'
import type { Fused, Include, Stage } from './stages.js'
import { badQuery } from './steps.js'

/** How deep includes and `whereHas` may nest, and how many joins one query may make in all. */
const MAX_JOIN_DEPTH = 100
const MAX_JOINS = 10_000

const COUNT: Step = { kind: 'reduce', reducer: 'count' }
const ONE: Step = { kind: 'limit', value: 1 }
const FIRST: Step = { kind: 'reduce', reducer: 'first' }

/** Where in a query a plan is being compiled. */
interface PlaceInQuery {
  readonly schema: Schema | undefined
  readonly depth: number
  readonly pivot?: { readonly name: string; readonly schema: Schema } | undefined
  /** The other models of a `morphTo`. A relation that only they have is skipped here. */
  readonly siblings?: readonly Schema[]
  /** Set for the rows of a plain stream, which a read has already shown. */
  readonly lenses?: {
    readonly seen: Projection['lens']
    readonly shown: (override: VisibilityOverride) => Projection['lens']
  }
}

/** Turns a plan whose values are known into a tree of nodes. */
export class Compiler {
  private joins = 0

  constructor(private readonly catalog: Catalog | undefined) {}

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
    const add = (name: string, plan: Plan, isProbe: boolean): number =>
      joins.push(this.join(site, node.depth + 1, name, plan, isProbe)) - 1
    const seenSlots = stage.visibleIncludes.map(({ name, plan }) => add(name, plan, false))

    if (stage.filters.length > 0) {
      const byKey = schema && this.catalog?.database.tables.get(schema.root.entity)?.byKey
      const scope = { schema, byKey, countRelated: ({ name, plan }: Omit<Include, 'kind'>) => add(name, plan, true) }
      const local: Predicate[] = []
      const joined: Predicate[] = []
      for (const filter of stage.filters) {
        // A function of the user's must not be run on rows that the filters before it would have removed.
        const waits = countsRelations(filter) || (joins.length > 0 && callsUser(filter, schema))
        ;(waits ? joined : local).push(predicateOf(filter, scope))
      }
      node.local = allOf(local)
      node.joined = allOf(joined)
    }
    node.decidingJoins = joins.length
    const seenLens = site.lenses ? site.lenses.seen : this.catalog!.fullLens(schema!)
    node.seen = this.projection(
      schema,
      seenLens,
      stage.visibleIncludes,
      seenSlots,
      site.pivot && readsPivot(stage, fused, site) ? site.pivot : undefined,
      false,
    )

    node.readsValues = stage.filters.length + stage.sorts.length > 0 || (fused.group ?? fused.field) !== undefined
    if (!isLast) return
    node.group = fused.group
    node.reducer = fused.reducer
    node.field = fused.field
    if (!yieldsRows(fused.reducer)) return
    const { includes, show, hide } = fused
    const slots = includes.map(
      (include) => seenSlots[stage.visibleIncludes.indexOf(include)] ?? add(include.name, include.plan, false),
    )
    const override = show.length + hide.length > 0 ? { show, hide } : undefined
    const lens = site.lenses ? override && site.lenses.shown(override) : this.catalog!.lens(schema!, override)
    node.shown = this.projection(schema, lens, includes, slots, site.pivot, true)
    node.isBare = !node.readsValues && !stage.windowed && !node.upstream && joins.length === 0
  }

  private projection(
    schema: Schema | undefined,
    lens: Projection['lens'],
    includes: readonly Include[],
    slots: readonly number[],
    pivot: PlaceInQuery['pivot'],
    hides: boolean,
  ): Projection {
    const names = includes.map(({ name }) => name)
    if (!pivot) return { lens, pivot, slots, names, Blank: schema?.Blank }
    names.push(pivot.name)
    const pivotLens = hides ? this.catalog!.lens(pivot.schema) : this.catalog!.fullLens(pivot.schema)
    return { lens, pivot: { name: pivot.name, lens: pivotLens }, slots, names, Blank: schema?.Blank }
  }

  private join(site: PlaceInQuery, depth: number, name: string, plan: Plan, onlyCounts: boolean): Join {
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
    if (depth > MAX_JOIN_DEPTH || ++this.joins > MAX_JOINS) {
      throw badQuery(
        `the query nests over ${MAX_JOIN_DEPTH} levels or makes over ${MAX_JOINS} joins. Load less at once.`,
        site.schema.entity,
        name,
      )
    }
    if (plan.some(({ kind }) => kind === 'group' || kind === 'reduce')) {
      throw badQuery('a relation yields rows. Group or aggregate outside it.', site.schema.entity, name)
    }
    const relation = relationAt(site, name)
    // An include of the top rows without operators is so common that it is compiled once for each store.
    const isWhole = depth === 1 && plan.length === 0 && !onlyCounts && relation.owner === site.schema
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
      return {
        through,
        hop,
        throughLookup: through && catalog.database.table(through.target).lookup(through.to),
        lookup: catalog.database.table(hop.target).lookup(hop.to),
        node: this.compile(fullPlan, { schema: hop.target, depth, pivot, siblings }),
      }
    })
    const { owner } = relation
    const owns = owner === site.schema ? always : (record: object) => record instanceof owner.model
    const join = { relation, branches, empty: onlyCounts ? 0 : relation.many ? NONE : null, owns }
    if (isWhole) catalog.wholeJoins.set(relation, join)
    return join
  }
}

const always = (): boolean => true

function relationAt({ schema, siblings }: PlaceInQuery, name: string): BoundRelation {
  const owner = schema!.findRelation(name) ? undefined : siblings?.find((sibling) => sibling.findRelation(name))
  return (owner ?? schema!).relation(name)
}

function callsUser(filter: Filter, schema: Schema | undefined): boolean {
  return 'filters' in filter
    ? filter.filters.some((part) => callsUser(part, schema))
    : filter.kind === 'test' || runsUserCode(filter, schema)
}

/** Attaching the pivot costs a copy, so it is done for filters and sort keys only if they could look at it. */
function readsPivot({ filters, sorts }: Stage, { group = NONE, field }: Fused, { schema }: PlaceInQuery): boolean {
  const fields = [...sorts.map(({ by }) => by), ...group, ...(field === undefined ? NONE : [field])]
  return filters.some((filter) => callsUser(filter, schema)) || fields.some((by) => isComputedField(by, schema))
}
