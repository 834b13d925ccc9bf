import type { Column } from '../../model/column.js'
import type { Database } from '../../tables/database.js'
import { FieldIndex } from '../../tables/field-index.js'
import type { Buckets } from '../../tables/key-lookup.js'
import type { Lookup } from '../../tables/lookup.js'
import { referencesIn } from '../../tables/references.js'
import type { Reference } from '../../tables/references.js'
import { byInsertion } from '../../tables/row.js'
import type { Row } from '../../tables/row.js'
import type { Table } from '../../tables/table.js'
import { indexIdOf, tokenOf } from '../../values/key.js'
import type { Token } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import { looseTokenOf } from '../../values/order.js'
import type { KeyHistory } from './key-history.js'

const NONE: readonly never[] = []

/** Lets one table's foreign keys be found by the former keys of the records that they name. */
export class ForeignKeyAliases {
  /** By field. */
  private readonly references = new Map<string, readonly Reference[]>()
  /** The number of tables when those were worked out. A new table may bring more references. */
  private tables = 0

  constructor(
    private readonly database: Database,
    private readonly table: Table,
    private readonly historyOf: (table: Table) => KeyHistory,
  ) {}

  /** Whether the table's primary key is, or includes, a foreign key. */
  get areInKey(): boolean {
    return this.table.schema.keyFields.some((field) => this.referencesAt(field).length > 0)
  }

  /** The former keys of the record that a field's value names. A morph key names one only beside its holder's type. */
  formerValues(field: string, value: unknown, holder: Data | undefined): readonly Token[] {
    const references = this.referencesAt(field)
    const id = references.length === 0 ? undefined : tokenOf(value)
    if (id === undefined) return NONE
    return references.flatMap(({ tag, target }) =>
      !tag || tag.values.includes(holder?.[tag.field] as string) ? this.historyOf(target).formerIds(id) : NONE,
    )
  }

  formerTokens(index: Lookup, record: Data): readonly Token[] {
    const [field] = index.fields
    if (index.fields.length !== 1) return NONE
    const ids = this.formerValues(field!, record[field!], record)
    return ids.length === 0 ? NONE : ids.map((id) => tokenIn(index, id))
  }

  rowsUnder(index: Lookup, token: Token, buckets: Buckets): readonly Row[] | undefined {
    const references = index.fields.length === 1 ? this.referencesAt(index.fields[0]!) : NONE
    const followed = references
      .flatMap(({ target }) => this.historyOf(target).currentIdsLike(token))
      .flatMap((id) => buckets.get(tokenIn(index, id)) ?? NONE)
      .filter(({ record }) => this.formerTokens(index, record!).includes(token))
    if (followed.length === 0) return undefined
    return [...new Set([...(buckets.get(token) ?? NONE), ...followed])].sort(byInsertion)
  }

  /** The rows that may hold this key of another table. */
  rowsReferringTo(target: Table, id: Token): Row[] {
    return referencesIn(this.database)
      .filter((reference) => this.isOwn(reference) && reference.target === target)
      .flatMap(({ fields }) => this.table.lookup(fields).rows(id))
  }

  hasColumn(column: Column): boolean {
    return this.table.schema.family().some(({ columnsByName }) => columnsByName.get(column.name) === column)
  }

  private referencesAt(field: string): readonly Reference[] {
    const { database, references } = this
    if (this.tables !== database.tables.size) references.clear()
    if (!references.has(field)) {
      references.set(
        field,
        referencesIn(database).filter((each) => this.isOwn(each) && each.fields[0] === field),
      )
      this.tables = database.tables.size
    }
    return references.get(field)!
  }

  private isOwn({ holder, fields, list }: Reference): boolean {
    return holder === this.table && fields.length === 1 && !list
  }
}

function tokenIn(index: Lookup, id: Token): Token {
  return index instanceof FieldIndex && index.isLoose ? looseTokenOf(indexIdOf(id))! : id
}
