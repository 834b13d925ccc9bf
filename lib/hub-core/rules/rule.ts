import type { Schema } from '../../model/schema.js'
import type { Task } from '../../protocol/task.js'
import { passes } from '../../query/evaluate.js'
import type { Node } from '../../query/node.js'
import { joinedEntities, joinsOf } from '../../query/node-tree.js'
import { withCurrentValues } from '../../query/parameters.js'
import type { Plan } from '../../query/plan.js'
import { planOf } from '../../query/query-stream.js'
import { messageOf } from '../../values/errors.js'
import type { Data } from '../../values/leaf.js'
import { ConstraintError, HubError } from '../errors.js'
import { fingerprintOf } from '../grant-fingerprint.js'
import { allParts, Excerpt, mayPass } from '../query/excerpt.js'
import type { ExcerptSettings } from '../query/excerpt.js'
import type { SpaceSearch } from '../query/related.js'
import type { SpaceRow } from '../query/space-row.js'
import { areAlike, fieldsRead, stagesBelow } from './joined-reads.js'
import type { JoinedReads, JoinedStage } from './joined-reads.js'

/** The filters that one user's records of one entity must pass. It is judged on all records, whoever may read them. */
export class Rule implements JoinedReads {
  /** The rule compiled on an empty store. It gives the structure, and can run the filters that need no join. */
  readonly node: Node
  readonly places: readonly JoinedStage[]
  readonly joinedEntities: readonly string[]
  /** A text that differs whenever the rule may mean something else. Undefined if it has a function, or reads a getter. */
  readonly signature: string | undefined
  private readonly plan: Plan
  /** Every name of a field that it may read, in any entity. Undefined for all. */
  private readonly fields: readonly string[] | undefined
  private readonly blank: Excerpt

  /** `name` says where in the hub's options the operators come from. */
  constructor(
    private readonly name: string,
    readonly schema: Schema,
    operators: () => unknown,
    private readonly settings: ExcerptSettings,
  ) {
    this.blank = new Excerpt(settings)
    try {
      const filters = filtersOf(operators())
      // Counting shows no row, which spares compiling how to show one.
      this.plan = [...filters, { kind: 'reduce', reducer: 'count' }]
      new Excerpt(settings).compile(schema, this.plan, true)
    } catch (error) {
      throw new HubError('BAD_OPTION', `${name} is invalid. ${messageOf(error)}`)
    }
    this.node = this.blank.compile(schema, this.plan)
    this.places = stagesBelow(this.node)
    this.joinedEntities = joinedEntities(joinsOf(this.node))
    const sides = this.places.flatMap(({ hops }) => hops.flat())
    this.fields = fieldsRead(this.plan, [this.node, ...this.places.map(({ node }) => node)])
    const joins = sides.map(({ schema: { entity }, fields }) => [entity, fields])
    this.signature = this.fields && fingerprintOf({ plan: this.plan, joins })
  }

  /** Whether two versions of a record of any entity are the same to this rule. */
  ignores(before: Data, after: Data): boolean {
    return areAlike(before, after, this.fields)
  }

  /** False if a row fails those filters of a stage that need no join. */
  mayPassAt(node: Node, row: SpaceRow): boolean {
    const entry = this.blank.entryOf(node.schema!, row)
    return !!entry && mayPass(node, entry)
  }

  /** The rows that pass. They need not be those of the view, which only their joins read. */
  *passing(search: SpaceSearch, rows: readonly SpaceRow[]): Task<SpaceRow[]> {
    const candidates = rows.filter((row) => this.mayPassAt(this.node, row))
    if (candidates.length === 0) return candidates
    const excerpt = this.node.joins.length > 0 ? new Excerpt(this.settings) : this.blank
    const node = excerpt === this.blank ? this.node : excerpt.compile(this.schema, this.plan)
    const entries = candidates.map((row) => excerpt.entryOf(this.schema, row)!)
    try {
      yield* excerpt.load(
        search,
        node.joins,
        entries.map(({ record }) => record),
      )
    } catch (error) {
      if (!(error instanceof HubError) || error.code !== 'TOO_LARGE') throw error
      const half = candidates.length >> 1
      if (half > 0) {
        return [
          ...(yield* this.passing(search, candidates.slice(0, half))),
          ...(yield* this.passing(search, candidates.slice(half))),
        ]
      }
      // To count it as no would tell a client that a record is gone, only because much is related to it.
      const reason = `${this.name} joins more records to one than the hub can hold at once. Narrow its whereHas.`
      throw new ConstraintError('TOO_LARGE', reason, { entity: this.schema.entity })
    }
    return candidates.filter((_, at) => this.orNo(() => passes(node, entries[at]!)))
  }

  /** A function in a rule throws for the same record every time, so asking again would only stop everyone's updates. */
  private orNo(test: () => boolean): boolean {
    try {
      return test()
    } catch (error) {
      const advice = `the rule failed for a record, which counts as no. ${messageOf(error)}`
      this.settings.context.warnOf(this.schema, this.name, advice)
      return false
    }
  }
}

function filtersOf(operators: unknown): Plan {
  if (!Array.isArray(operators)) throw new Error('Return a list of operators, at once.')
  const plan = withCurrentValues(planOf(operators))
  if (plan.some(({ kind }) => kind !== 'filter')) throw new Error('Give only filters, such as where and whereHas.')
  for (const part of allParts(plan)) {
    // As a filter's value, undefined would mean null, and open every record that has no owner.
    if (part.kind === 'compare' && [part.value].flat().includes(undefined)) {
      throw new Error(`It compares ${part.field} with undefined. Does the grant lack a member?`)
    }
  }
  return plan
}
