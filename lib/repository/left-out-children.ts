import type { BoundRelation, Path } from '../model/schema.js'
import type { Row } from '../tables/row.js'
import type { Unlinking } from '../tables/unheld-rows.js'
import { destroyRows, releaseReplaced } from './cascade.js'
import { dependentsOf } from './linking.js'
import type { Dependents } from './linking.js'
import type { RecordWriter } from './record-writer.js'

/** The children, or the pivots, that a payload lists under one owner. */
interface Listed {
  readonly rows: readonly (Row | undefined)[]
  /** How deep in the payload the owner is. */
  readonly depth: number
}

type Listings = Map<BoundRelation, Map<Row, Listed>>

/**
 * The children that a save leaves out of their relations. They are dealt with at its end, so that one which has moved
 * to another parent in the same payload is spared.
 */
export class LeftOutChildren {
  private readonly pruned: Listings = new Map()
  private readonly replaced: Listings = new Map()

  constructor(private readonly writer: RecordWriter) {}

  /** Has the owner's other children deleted. */
  prune(relation: BoundRelation, owner: Row, rows: Listed['rows']): void {
    const earlier = this.pruned.get(relation)?.get(owner)?.rows ?? []
    set(this.pruned, relation, owner, { rows: [...earlier, ...rows], depth: 0 })
  }

  /**
   * For a relation that holds one child, and had the `former` ones: has those released if the child is new, or none.
   */
  replace(relation: BoundRelation, owner: Row, listed: Listed & { readonly former: readonly Row[] }): void {
    const { rows, former, depth } = listed
    const earlier = this.replaced.get(relation)?.get(owner)
    const isNew = rows.length === 0 || (rows[0] !== undefined && !former.includes(rows[0]))
    // A deeper copy of the owner comes from a read both ways round, and still has the old child.
    if ((earlier ? depth <= earlier.depth : isNew) && !sharesChildren(relation)) {
      if (former.length === 0) {
        this.writer.database.table(relation.paths[0]!.hop.target).unheld?.unlink({ relation, owner })
      }
      set(this.replaced, relation, owner, listed)
    }
  }

  settle(): void {
    const { writer } = this
    for (const { table, rows, relation, owner } of this.leftOut(this.pruned)) {
      table.unheld?.unlink({ relation, owner })
      destroyRows(writer, table, rows)
    }
    for (const { table, hop, rows } of this.leftOut(this.replaced)) {
      for (const row of rows) if (row.record) releaseReplaced(writer, { table, hop, rows }, row)
    }
  }

  private *leftOut(listings: Listings): Iterable<Dependents & Unlinking> {
    for (const [relation, owners] of listings) {
      for (const [owner, { rows }] of owners) {
        const dependents = owner.record && dependentsOf(this.writer.database, relation, owner.record)
        const stays = new Set(rows)
        if (dependents) yield { ...dependents, relation, owner, rows: dependents.rows.filter((row) => !stays.has(row)) }
      }
    }
  }
}

function set(listings: Listings, relation: BoundRelation, owner: Row, listed: Listed): void {
  listings.set(relation, (listings.get(relation) ?? new Map()).set(owner, listed))
}

/** Whether another relation of the model holds the same records, as `posts` does beside `latestPost`. */
function sharesChildren({ owner, name, paths }: BoundRelation): boolean {
  const { target, to } = paths[0]!.hop
  const isSame = ({ through, hop }: Path): boolean =>
    !through &&
    hop.holder === 'target' &&
    (hop.target === target || hop.target === target.root) &&
    hop.to.join() === to.join()
  return owner.relationNames.some((other) => other !== name && owner.relation(other).paths.some(isSame))
}
