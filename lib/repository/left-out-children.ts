import type { BoundRelation } from '../model/schema.js'
import type { Row } from '../tables/row.js'
import { destroyRows, releaseReplaced } from './cascade.js'
import { dependentsOf } from './linking.js'
import type { Dependents } from './linking.js'
import type { RecordWriter } from './record-writer.js'

type Children = Map<BoundRelation, Map<Row, readonly (Row | undefined)[]>>

/**
 * The children that a save leaves out of their relations. They are dealt with at its end, so that one which has moved
 * to another parent in the same payload is spared.
 */
export class LeftOutChildren {
  /** By relation and owner, the children or pivots that stay. The others are deleted. */
  private readonly pruned: Children = new Map()
  /** By relation and owner, the one child that stays, if any. The others are released. */
  private readonly replaced: Children = new Map()
  /** The children that the payload lists in relations that hold many, which may share a foreign key with one above. */
  private readonly listed = new Set<Row | undefined>()

  constructor(private readonly writer: RecordWriter) {}

  /** `rows` are those that the payload lists. `former` are those that a relation which holds one child had before. */
  note(
    relation: BoundRelation,
    owner: Row,
    rows: readonly (Row | undefined)[],
    former: readonly Row[],
    prunes: boolean,
  ): void {
    if (prunes) set(this.pruned, relation, owner, [...(this.pruned.get(relation)?.get(owner) ?? []), ...rows])
    if (relation.many) return rows.forEach((row) => this.listed.add(row))
    // Several records may match, as for a "latest post". Naming one of those replaces nothing.
    const isNew = rows.length === 0 || (rows[0] !== undefined && !former.includes(rows[0]))
    if (isNew || this.replaced.get(relation)?.has(owner)) set(this.replaced, relation, owner, rows)
  }

  settle(): void {
    const { writer } = this
    for (const { table, rows } of this.leftOut(this.pruned)) destroyRows(writer, table, rows)
    for (const dependents of this.leftOut(this.replaced)) {
      for (const row of dependents.rows) {
        if (row.record && !this.listed.has(row)) releaseReplaced(writer, dependents, row)
      }
    }
  }

  private *leftOut(staying: Children): Iterable<Dependents> {
    for (const [relation, owners] of staying) {
      for (const [{ record }, rows] of owners) {
        const dependents = record && dependentsOf(this.writer.database, relation, record)
        const stays = new Set(rows)
        if (dependents) yield { ...dependents, rows: dependents.rows.filter((row) => !stays.has(row)) }
      }
    }
  }
}

function set(children: Children, relation: BoundRelation, owner: Row, rows: readonly (Row | undefined)[]): void {
  children.set(relation, (children.get(relation) ?? new Map()).set(owner, rows))
}
