import { isTagged } from '../../model/hop.js'
import { hopsOf } from '../../model/hop-sides.js'
import type { SidePair } from '../../model/hop-sides.js'
import type { StoredRecord } from '../../model/record.js'
import type { BoundRelation, Path, Schema } from '../../model/schema.js'
import { modelNamed } from '../../protocol/model-names.js'
import type { JoinQuery, ListQuery, ModelName, RemoteQuery } from '../../protocol/queries.js'
import { newEntry } from '../../query/entry.js'
import type { Entry } from '../../query/entry.js'
import type { Node } from '../../query/node.js'
import { joinedEntities } from '../../query/node-tree.js'
import type { Plan, Step } from '../../query/plan.js'
import type { StageSite } from '../../query/stage-scope.js'
import { newRow } from '../../tables/row.js'
import { describeValue } from '../../values/errors.js'
import { tokenOfKey } from '../../values/key.js'
import type { HubModels } from '../models/hub-models.js'
import type { Excerpt } from '../query/excerpt.js'
import { fieldsRead, stagesBelow } from '../rules/joined-reads.js'
import type { JoinedStage } from '../rules/joined-reads.js'
import { QueryRefusal } from './query-limits.js'

/** How a list is reached from the rows of the one above it. */
export interface JoinFromAbove {
  readonly parent: ListPlan
  readonly relation: BoundRelation
  readonly path: Path
  readonly hops: readonly SidePair[]
  readonly isRecursive: boolean
}

/** One place of a client's query, compiled. It has a list for each parent, or at the top one for each group. */
export class ListPlan {
  /** The plan compiled on an empty store. It gives the structure, and can run the filters that need no join. */
  readonly node: Node
  readonly entity: string
  /** The number of rows ahead of a list's first key, and the number up to its end. */
  readonly start: number
  readonly size: number
  /** The joins that start from its rows. A recursive list is the last of its own. */
  readonly below: ListPlan[] = []
  readonly places: readonly JoinedStage[]
  readonly joinedEntities: readonly string[]
  /** Every name of a field that its lists depend on, in any entity. Undefined for all. */
  fields: string[] | undefined
  private readonly plan: Plan
  private readonly site: StageSite

  private constructor(
    readonly number: number,
    readonly schema: Schema,
    readonly query: ListQuery,
    readonly join: JoinFromAbove | undefined,
    blank: Excerpt,
  ) {
    const { plan, offset = 0, limit = Infinity, spare = 0, group, sums } = query
    const { relation, path } = join ?? {}
    this.entity = schema.root.entity
    this.start = Math.max(0, offset - spare)
    this.size = offset + limit + spare
    // An aggregate shows no row, which spares compiling how to show one.
    const total: Step = { kind: 'reduce', reducer: sums === undefined ? 'count' : 'sum', field: sums }
    this.plan = [...plan, ...(group ? [{ kind: 'group', fields: group } as const] : []), total]
    this.site = {
      schema,
      pivot:
        relation?.pivotName === undefined ? undefined : { name: relation.pivotName, schema: path!.through!.target },
      siblings: relation && relation.paths.length > 1 ? relation.paths.map(({ hop }) => hop.target) : undefined,
    }
    this.node = this.compile(blank)
    this.places = stagesBelow(this.node)
    this.joinedEntities = joinedEntities(this.node.joins)
    this.fields = fieldsRead(this.plan, [this.node, ...this.places.map(({ node }) => node)])
    if (join) this.alsoReads(fieldsOf(join))
  }

  /** The places of a query, each before those below it. */
  static of(query: RemoteQuery, models: HubModels, blank: Excerpt): ListPlan[] {
    const plans: ListPlan[] = []
    const add = (list: ListQuery, schema: Schema, join?: JoinFromAbove): ListPlan => {
      const plan = new ListPlan(plans.length, schema, list, join, blank)
      plans.push(plan)
      for (const each of list.joins ?? []) {
        const next = joinOf(plan, each, models)
        plan.below.push(add(each, next.path.hop.target, next))
        plan.alsoReads(fieldsOf(next))
      }
      if (join?.isRecursive) plan.below.push(plan)
      return plan
    }
    add(query, schemaNamed(query.model, models))
    return plans
  }

  get isTotal(): boolean {
    return !this.join && this.query.counts === true
  }

  /** The entity of the records that it goes through, if any. */
  get via(): string | undefined {
    return this.join?.path.through?.target.root.entity
  }

  /** Every entity that it reads. */
  get entities(): string[] {
    return [this.entity, ...(this.via === undefined ? [] : [this.via]), ...this.joinedEntities]
  }

  compile(excerpt: Excerpt): Node {
    const node = excerpt.compileAt(this.site, this.plan)
    node.cursor = this.cursorFor(node)
    return node
  }

  /** Whether a record of the list above has this join. */
  startsAt(record: StoredRecord): boolean {
    const { relation, path } = this.join!
    const first = relation.paths.find(({ through, hop }) => isTagged(through ?? hop, 'source', record))
    return first === path && record instanceof relation.owner.root.model && relation.owner.covers(record)
  }

  private cursorFor({ orders }: Node): Entry | undefined {
    const {
      schema,
      query: { after },
    } = this
    if (!after) return undefined
    if (after.keys.length !== orders.length) throw new QueryRefusal('BAD_QUERY', 'The query has an invalid cursor.')
    const id = tokenOfKey(schema, schema.keyFields.length === 1 ? after.key[0] : after.key)
    const record = Object.fromEntries(schema.keyFields.map((field, at) => [field, after.key[at]]))
    // It comes after every route to its row, so that none of them is listed again.
    return { ...newEntry(newRow(id, after.serial ?? 0), record, undefined, 0, Infinity), keys: after.keys }
  }

  private alsoReads(fields: readonly string[]): void {
    this.fields &&= [...new Set([...this.fields, ...fields])]
  }
}

function fieldsOf({ path: { through, hop } }: JoinFromAbove): string[] {
  return [through ?? hop, hop].flatMap(({ from, to, tag, target }) =>
    [...from, ...to, tag?.field ?? [], target.model.typeKey].flat(),
  )
}

function schemaNamed(name: ModelName, models: HubModels): Schema {
  const schema = modelNamed(models.entities.get(name[0])?.schema, name)
  if (schema) return schema
  throw new QueryRefusal(
    'BAD_QUERY',
    `The hub has no model for ${describeValue(name.join(' '))}. Add it to the hub's models.`,
  )
}

function joinOf(parent: ListPlan, query: JoinQuery, models: HubModels): JoinFromAbove {
  const relation = schemaNamed(query.owner, models).relation(query.relation)
  const path = relation.paths[query.path]
  const [entity, via] = [path?.hop, path?.through].map((hop) => hop?.target.root.entity)
  if (!path || entity !== query.to[0] || via !== query.to[1] || (query.recursive && entity !== parent.entity)) {
    throw new QueryRefusal(
      'BAD_QUERY',
      `The hub declares ${query.owner[0]}.${relation.name} otherwise. Update the older side.`,
    )
  }
  return { parent, relation, path, hops: hopsOf(relation.owner, path), isRecursive: query.recursive === true }
}
