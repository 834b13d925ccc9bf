import { pathFrom } from '../../../model/hop.js'
import type { StoredRecord } from '../../../model/record.js'
import { schemaOfRecord } from '../../../model/schema.js'
import type { Schema } from '../../../model/schema.js'
import type { ListItem } from '../../../protocol/queries.js'
import { chooseAccessPath } from '../../../query/access-path.js'
import { newEntry } from '../../../query/entry.js'
import type { Entry } from '../../../query/entry.js'
import { fitsHop, joinToken, listedTokens } from '../../../query/join.js'
import { idsOf } from '../../../query/key-list.js'
import type { Branch } from '../../../query/node.js'
import { joinsOf } from '../../../query/node-tree.js'
import type { KeyFilter } from '../../../query/stages.js'
import type { Database } from '../../../tables/database.js'
import { seqOf } from '../../../tables/row.js'
import type { Row } from '../../../tables/row.js'
import { tokenAt, tokenOfKey } from '../../../values/key.js'
import type { Token } from '../../../values/key.js'
import type { Place } from './place.js'
import type { FormerRecords, Versions } from './versions.js'

/** Finds the held rows that a list may have. `parent` is undefined at the top. */
export class Candidates {
  constructor(
    private readonly database: Database,
    private readonly former: FormerRecords,
  ) {}

  all(place: Place, parent: StoredRecord | undefined, versions: Versions): Entry[] {
    if (place.branch) return versions.related(place.branch, parent!)
    const table = this.database.table(place.first.schema!)
    const { lookup, tokens } = chooseAccessPath(this.database, place.first)
    const rows = tokens.flatMap((token) => versions.rowsUnder(table, lookup, token))
    return entriesOf(place, new Map(rows.map((row) => [row.id, row])).values())
  }

  /** Those whose place in the list may differ from the one that the answer gave them, and perhaps others. */
  changed(place: Place, parent: StoredRecord | undefined, versions: Versions): Entry[] {
    const isChanged = (entity: string): boolean => this.former.has(entity)
    if (place.joined.some(isChanged) || (place.branch && place.own.some(isChanged))) {
      return this.all(place, parent, versions)
    }
    const table = this.database.table(place.first.schema!)
    const ids = [...(this.former.get(table.schema.entity)?.keys() ?? [])]
    return entriesOf(
      place,
      ids.flatMap((id) => versions.row(table, id) ?? []),
    )
  }

  /** Undefined if the row, or what leads to it, is not held. */
  listed({ first, branch }: Place, item: ListItem, position: number, versions: Versions): Entry | undefined {
    const rowOf = (schema: Schema, id: string): Row | undefined =>
      versions.row(this.database.table(schema), tokenOfKey(schema, id))
    const row = rowOf(first.schema!, typeof item === 'string' ? item : item[0])
    const via = branch?.through && rowOf(branch.through.target, item[1]!)
    if (!row || (branch?.through && !via)) return undefined
    return newEntry(row, row.record!, via?.record, branch?.hop.list ? position : 0, via ? seqOf(via) : 0)
  }

  /** The most rows that a list can have, and whether the store holds all of those, without asking a server. */
  extent({ first, branch }: Place, parent: StoredRecord | undefined): { most: number; isAllHeld: boolean } {
    const table = this.database.table(first.schema!)
    const ids = branch ? idsNamedBy(branch, parent!) : idsIn(first)
    if (ids) {
      const isKnown = (id: Token): boolean => !!table.byKey.row(id) || !!this.former.get(table.schema.entity)?.get(id)
      return { most: ids.length, isAllHeld: ids.every(isKnown) }
    }
    // Nothing on the server refers to a record that the server does not have yet.
    return {
      most: Infinity,
      isAllHeld: !!branch && (branch.through ?? branch.hop).holder === 'target' && this.isNew(parent!),
    }
  }

  /** Whether a pending write has put a pivot, or another record in between, under a parent, that leads to unheld rows. */
  reachesUnheld({ branch }: Place, parent: StoredRecord, now: Versions, otherwise: Versions): boolean {
    const { through, throughLookup, hop, lookup, table } = branch!
    if (!through || !this.former.has(through.target.root.entity)) return false
    const keysAt = (versions: Versions): (Token | undefined)[] =>
      versions
        .rowsUnder(this.database.table(through.target), throughLookup!, joinToken(branch!, parent)!)
        .filter(({ record }) => fitsHop(through, record!) && (lookup === table.byKey || !this.isNew(record!)))
        .map(({ record }) => tokenAt(record!, hop.from))
    const others = new Set(keysAt(otherwise))
    return keysAt(now).some(
      (key) => key !== undefined && !others.has(key) && !(lookup === table.byKey && now.row(table, key)),
    )
  }

  /** Whether the records that a row's includes name by key are held, to any depth. A row with a pending write counts as if. */
  hasParents({ node }: Place, { record, row }: Entry, places: ReadonlyMap<Branch, Place>): boolean {
    if (this.former.get(node.schema!.root.entity)?.has(row.id)) return true
    return joinsOf(node).every((join) => {
      const branch =
        join.owns(record) && !join.relation.many && join.empty !== 0 ? pathFrom(join.branches, record) : undefined
      const place = branch && places.get(branch)!
      const [id] = (place?.number !== undefined && idsNamedBy(branch!, record)) || []
      if (id === undefined) return true
      const parent = branch!.table.byKey.row(id)
      return parent ? this.hasParents(place!, newEntry(parent, parent.record!), places) : place!.isHeld
    })
  }

  private isNew(record: StoredRecord): boolean {
    const { root } = schemaOfRecord(record)
    const [former, id] = [this.former.get(root.entity), tokenAt(record, root.keyFields)!]
    return !!former?.has(id) && !former.get(id)
  }
}

function entriesOf({ first }: Place, rows: Iterable<Row>): Entry[] {
  return [...rows].filter(({ record }) => first.schema!.covers(record!)).map((row) => newEntry(row, row.record!))
}

function idsIn({ stage, schema }: Place['first']): Token[] | undefined {
  const filter = stage.filters.find((each): each is KeyFilter => each.kind === 'key')
  return filter && idsOf(filter, schema!)
}

function idsNamedBy(branch: NonNullable<Place['branch']>, parent: StoredRecord): Token[] | undefined {
  if (branch.through || branch.lookup !== branch.table.byKey) return undefined
  return branch.hop.list ? listedTokens(branch.hop, parent) : [joinToken(branch, parent)!]
}
