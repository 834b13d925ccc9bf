import type { Schema } from '../model/schema.js'
import { STORELESS } from '../model/write-context.js'
import type { WriteContext } from '../model/write-context.js'
import type { KeyLookup } from '../tables/key-lookup.js'
import type { Catalog } from './catalog.js'
import type { FieldScope } from './field.js'
import { readerOf } from './field-reader.js'
import type { FieldReader, ReaderHost } from './field-reader.js'
import { PLAIN_ROWS } from './key-list.js'
import type { Plan } from './plan.js'
import type { FilterScope } from './predicate.js'
import type { OrderScope } from './sort-order.js'
import type { Include } from './stages.js'
import { badQuery } from './steps.js'

export type JoinRequest = Omit<Include, 'kind'>

/** Where a stage's rows come from. */
export interface StageSite extends FieldScope {
  /** The rows of a plain stream. */
  readonly rows?: readonly object[]
  /** Whether the rows come in the order of a list of keys. */
  readonly isListed?: boolean | undefined
}

/** What the filters, orders and aggregates of one stage are compiled in. It gathers the joins that they ask for. */
export class StageScope implements FilterScope, OrderScope, ReaderHost {
  readonly schema: Schema | undefined
  readonly pivot: FieldScope['pivot']
  readonly siblings: FieldScope['siblings']
  readonly readers: FieldReader[] = []
  /** The joins that are put on each subject: their names there, and their slots. */
  readonly seenNames: string[] = []
  readonly seenSlots: number[] = []

  constructor(
    private readonly site: StageSite,
    private readonly catalog: Catalog | undefined,
    /** In a query that writes, what would give a warning is an error. */
    private readonly writes: boolean,
    /** Adds a join to the stage, and returns its slot. */
    private readonly addJoin: (include: JoinRequest, onlyCounts?: boolean) => number,
  ) {
    this.schema = site.schema
    this.pivot = site.pivot
    this.siblings = site.siblings
  }

  get context(): WriteContext {
    return this.catalog?.database.context ?? STORELESS
  }

  get byKey(): KeyLookup | undefined {
    return this.schema && this.catalog?.database.tables.get(this.schema.root.entity)?.byKey
  }

  see(name: string, include: JoinRequest): void {
    if (this.seenNames.includes(name)) return
    this.seenNames.push(name)
    this.seenSlots.push(this.addJoin(include))
  }

  reader(name: string): FieldReader {
    let reader = this.readers.find(({ field }) => field.name === name)
    if (!reader) this.readers.push((reader = readerOf(name, this)))
    return reader
  }

  countRelated(filter: JoinRequest): number {
    return this.addJoin(filter, true)
  }

  joinFor(relation: string, plan: Plan, path: string): string | undefined {
    if (!this.catalog) return undefined
    // The dot sets it apart from the same relation as an include shows it.
    this.see(`${path}.`, { name: relation, plan })
    return `${path}.`
  }

  isAdded(models: readonly Schema[], name: string): boolean {
    const isOnRow = this.site.rows?.some((row) => Object.hasOwn(row, name))
    return isOnRow || models.some((model) => this.catalog?.database.table(model).hasAttribute(name))
  }

  complain(field: string, reason: string): void {
    const { schema } = this
    if (this.writes) throw badQuery(reason, schema?.entity, field)
    this.context.warnOf(schema ?? PLAIN_ROWS, field, reason)
  }
}
