import { Subscription } from 'rxjs'
import type { ModelClass } from '../model/model-class.js'
import { schemaOf } from '../model/schema.js'
import { SyncError } from '../protocol/errors.js'
import type { Table } from '../tables/table.js'
import { requireTravelling } from '../tables/travelling.js'
import { linksByTable, onDemandModels } from './link-parts.js'
import type { LinkParts } from './link-parts.js'
import { claimTables } from './rebase/table-claims.js'
import type { EditListener } from './rebase/table-claims.js'

/** The tables that one link syncs, each whole or on demand. */
export class LinkTables {
  /** Ends as soon as `close` is called, so that another link can be opened right after. */
  readonly claims = new Subscription()
  /** By entity. The link's state has a table only once the store has been idle since it was claimed. */
  private readonly claimed = new Map<string, Table>()

  constructor(
    private readonly parts: LinkParts,
    /** Ends when the link has closed. Until then, the tables refuse values that cannot be sent or stored. */
    private readonly lifetime: Subscription,
    private readonly onEdit: EditListener,
  ) {}

  get wholeEntities(): string[] {
    return [...this.claimed.keys()].filter((entity) => !this.parts.onDemand.has(entity))
  }

  of(model: ModelClass): Table {
    const entity = entityOf(model)
    const table = this.claimed.get(entity)
    if (table) return table
    throw new SyncError('BAD_OPTION', 'the link does not sync this model. Add it to models.', { entity })
  }

  /** Takes the tables of the models that the link does not have yet, or none of them if it throws. */
  claim(given: readonly ModelClass[]): Table[] {
    const { parts } = this
    const marked = given.flatMap((model) => onDemandModels.get(model) ?? [])
    const withCompanions = (some: readonly ModelClass[]): ModelClass[] => [
      ...some,
      ...(parts.api?.companionsOf(some) ?? []),
    ]
    const [whole, partial] = [given.filter((model) => !onDemandModels.has(model)), marked.map(({ model }) => model)]
    const models = withCompanions([...whole, ...partial])
    const tables = [...parts.optimistic.database.tablesOf(models.map(schemaOf)).values()].filter(
      ({ schema }) => !this.claimed.has(schema.entity),
    )
    const release = claimTables(tables, this.onEdit)
    try {
      // A transport that sends one record at a time may leave fields out, and refuses a Blob if it meets one.
      if (parts.options.storage || !parts.transport.perRecord) this.lifetime.add(requireTravelling(tables))
    } catch (error) {
      release()
      throw error
    }
    this.claims.add(release)
    // A model that is listed in both ways is synced whole, and one that the link has already stays as it is.
    const listedWhole = new Set(withCompanions(whole).map(entityOf))
    for (const table of tables) {
      const { entity } = table.schema
      this.claimed.set(entity, table)
      linksByTable.set(table, parts)
      if (listedWhole.has(entity)) parts.readiness.expect([entity])
      else parts.onDemand.add(entity)
    }
    parts.models.push(
      ...models.filter((model) => !parts.models.includes(model) && !parts.onDemand.has(entityOf(model))),
    )
    if (parts.onDemand.size > 0) parts.makeQueries ??= marked[0]!.makeQueries
    return tables
  }
}

function entityOf(model: ModelClass): string {
  return schemaOf(model).root.entity
}
