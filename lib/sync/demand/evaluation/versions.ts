import type { StoredRecord } from '../../../model/record.js'
import type { Entry } from '../../../query/entry.js'
import { relatedEntries } from '../../../query/evaluate.js'
import type { Branch, Join, TreeSource } from '../../../query/node.js'
import type { Database } from '../../../tables/database.js'
import type { Lookup } from '../../../tables/lookup.js'
import { newRow, seqOf } from '../../../tables/row.js'
import type { Row } from '../../../tables/row.js'
import type { Table } from '../../../tables/table.js'
import type { Token } from '../../../values/key.js'
import type { PendingRecords } from '../../rebase/pending-records.js'

/** By entity and id: the records that an answer knew otherwise than they are shown. Undefined stands for no record. */
export type FormerRecords = ReadonlyMap<string, ReadonlyMap<Token, StoredRecord | undefined>>

/** Those of some entities that have pending writes, as the server has them. `base` has older ones, which go first. */
export function formerRecords(
  pending: PendingRecords,
  entities: readonly string[],
  base: FormerRecords | undefined,
): FormerRecords {
  const former = new Map<string, Map<Token, StoredRecord | undefined>>()
  const note = (entity: string, id: Token, record: StoredRecord | undefined): void => {
    if (entities.includes(entity)) former.set(entity, (former.get(entity) ?? new Map()).set(id, record))
  }
  for (const { table, id, confirmed } of pending.byName.values()) note(table.schema.entity, id, confirmed)
  for (const [entity, records] of base ?? []) for (const [id, record] of records) note(entity, id, record)
  return former
}

/** A record without a server id comes after all that have one. */
const UNNUMBERED = 2 ** 40

/** The store's records at one moment: as they are shown or, with `former`, as a server's answer knew them. */
export class Versions {
  private readonly formerRows = new Map<Lookup, Map<Token | undefined, Row[]>>()
  private readonly trees = new Map<Join['tree'], TreeSource>()

  constructor(
    readonly database: Database,
    private readonly isPartial: (entity: string) => boolean,
    private readonly former: FormerRecords = new Map(),
  ) {}

  row(table: Table, id: Token): Row | undefined {
    const former = this.former.get(table.schema.entity)
    const row = table.byKey.row(id)
    if (!former?.has(id)) return row && this.inServerOrder(table, row)
    return former.get(id) && this.inServerOrder(table, newRow(id, row ? seqOf(row) : 0, former.get(id)))
  }

  rowsUnder(table: Table, lookup: Lookup, token: Token): Row[] {
    const former = this.former.get(table.schema.entity)
    const same = lookup.rows(token).filter(({ id }) => !former?.has(id))
    return [
      ...same.map((row) => this.inServerOrder(table, row)),
      ...(this.formerRowsBy(table, lookup).get(token) ?? []),
    ]
  }

  related(branch: Branch, parent: StoredRecord): Entry[] {
    const { table, lookup, through, throughLookup } = branch
    const at = (own: Table, by: Lookup): Lookup =>
      ({ rows: (token: Token): readonly Row[] => this.rowsUnder(own, by, token) }) as Lookup
    const pivots = through && at(this.database.table(through.target), throughLookup!)
    return relatedEntries({ ...branch, lookup: at(table, lookup), throughLookup: pivots }, parent)
  }

  treeOf(tree: NonNullable<Join['tree']>): TreeSource {
    const { table } = tree
    const get = (id: Token): StoredRecord | undefined => this.row(table, id)?.record
    if (!this.trees.has(tree)) this.trees.set(tree, { table: { schema: table.schema, get }, vertices: new Map() })
    return this.trees.get(tree)!
  }

  /** Rows arrive in the order in which queries need them, so their own places in insertion order mean nothing. */
  inServerOrder(table: Table, row: Row): Row {
    if (!this.isPartial(table.schema.entity)) return row
    const serverId = table.serverIdOf?.(row.id) ?? 0
    return newRow(row.id, serverId > 0 ? serverId : UNNUMBERED + seqOf(row), row.record)
  }

  private formerRowsBy(table: Table, lookup: Lookup): ReadonlyMap<Token | undefined, Row[]> {
    let byToken = this.formerRows.get(lookup)
    if (byToken) return byToken
    this.formerRows.set(lookup, (byToken = new Map()))
    for (const id of this.former.get(table.schema.entity)?.keys() ?? []) {
      const row = this.row(table, id)
      const token = row && lookup.tokenOf(row, row.record!)
      if (row && !byToken.get(token)?.push(row)) byToken.set(token, [row])
    }
    return byToken
  }
}
