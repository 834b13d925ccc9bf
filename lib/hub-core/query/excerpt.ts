import { attempt } from '../../model/conversion.js'
import { pathFrom } from '../../model/hop.js'
import { hopsOf, valuesAt } from '../../model/hop-sides.js'
import type { StoredRecord } from '../../model/record.js'
import type { Schema } from '../../model/schema.js'
import type { WriteContext } from '../../model/write-context.js'
import type { Task } from '../../protocol/task.js'
import { firstStage } from '../../query/access-path.js'
import { Catalog } from '../../query/catalog.js'
import { Compiler } from '../../query/compile.js'
import { newEntry } from '../../query/entry.js'
import type { Entry } from '../../query/entry.js'
import type { Branch, Join, Node } from '../../query/node.js'
import { joinsOf } from '../../query/node-tree.js'
import { partsIn } from '../../query/parameters.js'
import type { Filter, Plan, Step } from '../../query/plan.js'
import type { StageSite } from '../../query/stage-scope.js'
import { Database } from '../../tables/database.js'
import { newRow } from '../../tables/row.js'
import { tokenAt } from '../../values/key.js'
import { HubError } from '../errors.js'
import { findersOf } from './finders.js'
import { each, visitAt, visitEnough } from './related.js'
import type { SpaceSearch } from './related.js'
import type { SpaceRow } from './space-row.js'

/** What an excerpt needs of its hub. */
export interface ExcerptSettings {
  readonly context: WriteContext
  /** The stored bytes that one excerpt may hold. */
  readonly maxBytes: number
}

/**
 * A small store that holds just what the joins of one query reach from some records. The store's own engine then answers
 * the query, so it means on the hub exactly what it means in an app.
 */
export class Excerpt {
  private readonly catalog: Catalog
  private bytes = 0
  /** More related records than this make no difference to the query. */
  private enough = Infinity

  constructor(private readonly settings: ExcerptSettings) {
    this.catalog = new Catalog(new Database(settings.context), {})
    this.catalog.database.onOpen = (table) => (table.hasTimestamps = true)
  }

  /** With `isStrict`, what would give a warning is an error. */
  compile(schema: Schema, plan: Plan, isStrict = false): Node {
    this.enough = enoughFor(plan)
    return new Compiler(this.catalog, isStrict).compile(plan, { schema, depth: 0 })
  }

  /** Compiles the plan of a relation's rows, or of a model's own. */
  compileAt(site: StageSite, plan: Plan): Node {
    this.enough = enoughFor(plan)
    return new Compiler(this.catalog).compile(plan, { ...site, depth: 1 })
  }

  /** An entry for a row that is to be judged. It is not put in the tables, so it may differ from the stored one. */
  entryOf(schema: Schema, row: SpaceRow): Entry | undefined {
    const record = row.recordFor(schema, this.settings.context)
    return record && newEntry(newRow(tokenAt(record, schema.keyFields)!, row.serial, record), record)
  }

  /** Puts a row in its table, unless it is there, and returns the record that the table has. */
  add(schema: Schema, row: SpaceRow): StoredRecord | undefined {
    const record = row.recordFor(schema, this.settings.context)
    const table = this.catalog.database.table(schema)
    const id = record && tokenAt(record, schema.keyFields)!
    if (id === undefined) return undefined
    if (table.get(id)) return table.get(id)
    this.count(row)
    table.replace(table.addRow(id, row.serial), record)
    return record
  }

  /** Counts a row against the limit. */
  count({ entity, json }: SpaceRow): void {
    const { maxBytes } = this.settings
    if ((this.bytes += json.length) <= maxBytes) return
    const cure = 'Filter by an indexed field, or give a limit.'
    throw new HubError('TOO_LARGE', `The query needs more than ${maxBytes} bytes of ${entity} at once. ${cure}`)
  }

  /** Loads what some joins reach from some records, to any depth. */
  *load(search: SpaceSearch, joins: readonly Join[], records: readonly StoredRecord[]): Task<void> {
    for (const join of joins) {
      const seen = new Set<StoredRecord>()
      for (let level = records; level.length > 0;) {
        const next: StoredRecord[] = []
        for (const branch of join.branches) {
          const owners = level.filter((record) => join.owns(record) && pathFrom(join.branches, record) === branch)
          const related = yield* this.follow(search, join, branch, owners)
          yield* this.load(search, joinsOf(branch.node), related)
          for (const record of join.tree ? related : []) {
            if (!seen.has(record)) next.push(record)
            seen.add(record)
          }
        }
        level = next
      }
    }
  }

  /** The related records that pass the branch's own filters. No other can count. */
  private *follow(
    search: SpaceSearch,
    join: Join,
    branch: Branch,
    owners: readonly StoredRecord[],
  ): Task<StoredRecord[]> {
    const node = firstStage(branch.node)
    const isOnlyCounted = this.enough < Infinity && node.reducer === 'count' && !branch.through && !node.joins[0]
    let records = [...owners]
    for (const [at, [near, far]] of hopsOf(join.relation.owner, branch).entries()) {
      const isLast = at > 0 || !branch.through
      const found: StoredRecord[] = []
      const takes = (row: SpaceRow): boolean => {
        const entry = this.entryOf(far.schema, row)
        return !!entry && (!isLast || mayPass(node, entry)) && found.push(this.add(far.schema, row)!) > 0
      }
      const finders = isLast ? findersOf(far.schema, node.stage.filters, search.indexes) : []
      const values = valuesAt(near, records)
      if (isOnlyCounted) yield* visitEnough(search, far, values, this.enough, takes, finders)
      else {
        yield* visitAt(
          search,
          far,
          values,
          each((row) => void takes(row)),
          finders,
        )
      }
      records = found
    }
    return records
  }
}

/** Where every count of related records is that of a `whereHas` with only filters, it need not go on past the highest bound. */
function enoughFor(plan: Plan): number {
  const filters = plan.filter(({ kind }) => kind === 'filter')
  const inner = allParts(filters)
  const isPlain = (part: Step | Filter): boolean =>
    part.kind !== 'has' || part.plan.every(({ kind }) => kind === 'filter')
  const isJoinless = ({ kind }: Step): boolean => /^(filter|sort|limit|offset|after|reduce)$/.test(kind)
  if (!inner.every(isPlain) || !plan.every(isJoinless)) return Infinity
  return Math.max(0, ...inner.map((part) => (part.kind === 'has' ? Number(part.value) : 0))) + 1
}

export function allParts(parts: readonly (Step | Filter)[]): (Step | Filter)[] {
  return parts.flatMap((part) => [part, ...allParts(partsIn(part))])
}

/** False if a record fails a filter that needs no join. It only narrows a search, so in doubt the answer is yes. */
export function mayPass(node: Node, entry: Entry): boolean {
  return node.seen.pivot !== undefined || !attempt(() => !node.passesOwnFilters(entry))
}
