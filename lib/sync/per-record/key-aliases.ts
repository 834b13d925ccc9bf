import type { Column } from '../../model/column.js'
import type { Schema } from '../../model/schema.js'
import { inheritSource } from '../../model/source.js'
import type { Database } from '../../tables/database.js'
import type { Buckets, FormerKeys } from '../../tables/key-lookup.js'
import type { Lookup } from '../../tables/lookup.js'
import { newRow, seqOf } from '../../tables/row.js'
import type { Row } from '../../tables/row.js'
import type { Table } from '../../tables/table.js'
import { equalValues } from '../../values/equality.js'
import { IS_RECORD } from '../../values/instance.js'
import { indexIdOf, tokenAt, tokenOf, tokenOfParts } from '../../values/key.js'
import type { Token } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import { ForeignKeyAliases } from './foreign-key-aliases.js'
import { KeyHistory } from './key-history.js'
import { changedKeys, withKeys } from './rewrite-keys.js'

const NO_IDS: readonly Token[] = []

/** The tokens of each query that lists several. */
const tokenSets = new WeakMap<readonly Token[], ReadonlySet<Token>>()

/**
 * The keys that a table's records had before a server gave them others. A key that is made of foreign keys, as a
 * pivot's is, also has the former keys of its parts, even if the record is newer than those.
 */
export class KeyAliases implements FormerKeys {
  private readonly history = new KeyHistory()
  private readonly freed = new Set<Token>()
  private readonly foreignKeys: ForeignKeyAliases
  private readonly owners = new Map<Column, KeyAliases | undefined>()

  private constructor(
    private readonly database: Database,
    private readonly table: Table,
  ) {
    this.foreignKeys = new ForeignKeyAliases(database, table, (target) => this.of(target).history)
  }

  /** The aliases of a table. From the first call on, the store looks former keys up, also after its link has closed. */
  static of(database: Database, { schema }: Table): KeyAliases {
    if (!database.formerKeysOf) {
      const all = new Map<Schema, KeyAliases>()
      database.forgotten.subscribe((tables) => tables.forEach(({ schema }) => all.get(schema)?.history.clear()))
      database.formerKeysOf = (own) => {
        // A table that is being opened, and filled with hydrated records, is not listed yet.
        const table = all.has(own) ? undefined : database.tables.get(own.entity)
        if (table) all.set(own, new KeyAliases(database, table))
        return all.get(own)
      }
    }
    return database.formerKeysOf(schema) as KeyAliases
  }

  /** With `wasOnServer`, the former key was no temporary one, so the server may give it out again. */
  add(from: Token, to: Token, wasOnServer = false): void {
    if (wasOnServer) this.freed.add(from)
    const holder = this.history.currentId(to)
    if (holder !== undefined && holder !== from) this.release(holder)
    this.history.add(from, to)
    // If a fetch has brought the record already, this commit does not write it. A row that takes the old one's place in
    // insertion order must not be routed here: a live list has to hear of the old one's removal first.
    const [old, row] = [from, to].map((id) => this.table.rows.get(id))
    if (old && row && seqOf(old) !== seqOf(row)) this.reroute(to)
  }

  dropAlias(id: Token): void {
    const holder = this.currentId(id)
    if (holder === undefined) return
    this.release(holder)
    const restore = this.history.reuse(id)
    if (this.database.inTransaction) this.database.onRollBack(restore)
  }

  currentId(id: Token): Token | undefined {
    if (this.table.get(id)) return undefined
    const known = this.history.currentId(id)
    if (known !== undefined || !this.foreignKeys.areInKey) return known
    const now = tokenAt(this.withCurrentKeys(this.partsOf(id)), this.table.schema.keyFields)
    return now === id ? undefined : now
  }

  formerIds(id: Token): readonly Token[] {
    const known = this.history.formerIds(id)
    if (!this.foreignKeys.areInKey) return known
    const key = this.partsOf(id)
    const spellings = Object.entries(key).reduce<unknown[][]>(
      (heads, [field, part]) => {
        const parts = [...this.foreignKeys.formerValues(field, part, key), part]
        return heads.flatMap((head) => parts.map((each) => [...head, each]))
      },
      [[]],
    )
    if (spellings.length === 1) return known
    const derived = spellings.map((parts) => tokenOfParts(parts)!).filter((each) => this.currentId(each) === id)
    return [...new Set([...derived, ...known])]
  }

  laterIds(id: Token): readonly Token[] {
    const now = this.currentId(id)
    if (now === undefined) return NO_IDS
    const ids = this.formerIds(now)
    return [...ids.slice(ids.indexOf(id) + 1), now]
  }

  trackingKey(id: Token): string {
    return this.history.trackingKey(id)
  }

  trackedId(trackingKey: string): Token | undefined {
    return this.history.trackedId(trackingKey)
  }

  withCurrentKeys(record: Data): Data {
    const changes = changedKeys(this.database, this.table, record, (target, id) => this.of(target).currentKey(id))
    return this.withChanges(record, changes)
  }

  payloadWithCurrentKeys(payload: Data, stored: Data | undefined): Data {
    const { database, table } = this
    const newKey = (target: Table, id: Token): unknown =>
      typeof id === 'number' || target.get(id) ? undefined : this.of(target).currentKey(id)
    let changes = changedKeys(database, table, payload, newKey)
    // Plain input with a key that the server has freed, such as a slug, is a new record and not the one that had it.
    const isFreed = !stored && !(IS_RECORD in payload) && this.freed.has(tokenAt(payload, table.schema.keyFields)!)
    if (isFreed && !this.foreignKeys.areInKey) delete changes[table.schema.keyFields[0]!]
    const before = stored ?? table.get(tokenAt({ ...payload, ...changes }, table.schema.keyFields)!)
    if (before) {
      // The stored record has the type of a morph key that comes alone. A key that it holds already is no former one.
      const all = Object.entries(changedKeys(database, table, { ...before, ...payload }, newKey))
      const isChanged = (name: string): boolean =>
        payload[name] !== undefined && !equalValues(payload[name], before[name])
      changes = Object.fromEntries(all.filter(([name]) => isChanged(name)))
    } else if (!this.foreignKeys.areInKey) {
      // The record that had the key has gone, so the key is free for a new one.
      delete changes[table.schema.keyFields[0]!]
    }
    return this.withChanges(payload, changes)
  }

  formerValues(column: Column | undefined, value: unknown, subject: Data): readonly Token[] {
    const owner = column && this.ownerOf(column)
    if (!owner) return NO_IDS
    const { keyFields } = owner.table.schema
    if (keyFields.length === 1 && column.keyPart >= 0) return owner.formerIds(tokenOf(value)!)
    return owner.foreignKeys.formerValues(column.name, value, owner === this ? subject : undefined)
  }

  formerTokens(index: Lookup, record: Data): readonly Token[] {
    return this.foreignKeys.formerTokens(index, record)
  }

  rowsUnder(index: Lookup, token: Token, buckets: Buckets): readonly Row[] | undefined {
    return this.foreignKeys.rowsUnder(index, token, buckets)
  }

  isRepeated(lookup: Lookup, tokens: readonly Token[], token: Token, record: Data): boolean {
    if (tokens.length < 2) return false
    const id = tokenAt(record, this.table.schema.keyFields)!
    const former = lookup === this.table.byKey ? this.formerIds(id) : this.formerTokens(lookup, record)
    if (former.length === 0) return false
    if (!tokenSets.has(tokens)) tokenSets.set(tokens, new Set(tokens))
    const own = lookup.tokenOf(newRow(id, 0), record)!
    return [own, ...former].find((each) => tokenSets.get(tokens)!.has(each)) !== token
  }

  private of(table: Table): KeyAliases {
    return KeyAliases.of(this.database, table)
  }

  /** The key as its record holds it, which may be a bigint or numeric text. */
  private currentKey(id: Token): unknown {
    const { table } = this
    const now = this.history.currentId(id)
    return now === undefined ? undefined : (table.get(now)?.[table.schema.keyFields[0]!] ?? now)
  }

  private withChanges(record: Data, changes: Data): Data {
    const current = withKeys(this.table, record, changes)
    return current === record ? record : inheritSource(current, record)
  }

  private partsOf(id: Token): Data {
    const { keyFields } = this.table.schema
    // A row of a plain stream, or an unsaved record, may lack its key.
    const parts: Token[] = keyFields.length === 1 ? [id] : JSON.parse((id as string) || '[]')
    return Object.fromEntries(keyFields.map((field, at) => [field, indexIdOf(parts[at]!)]))
  }

  private ownerOf(column: Column): KeyAliases | undefined {
    if (!this.owners.has(column)) {
      const all = [this, ...[...this.database.tables.values()].map((table) => this.of(table))]
      this.owners.set(
        column,
        all.find(({ foreignKeys }) => foreignKeys.hasColumn(column)),
      )
    }
    return this.owners.get(column)
  }

  /** A record is about to lose one of its former keys to another. */
  private release(id: Token): void {
    this.database.beforeKeyReuse.next()
    this.reroute(id)
  }

  /** Has live queries look again at a record and at those that refer to it, which they may know by a former key. */
  private reroute(id: Token): void {
    const { database, table } = this
    const row = table.rows.get(id)
    // The row is empty if its record is on the way back to a former key.
    if (row) table.route(row, row.record)
    for (const holder of database.tables.values()) {
      for (const each of this.of(holder).foreignKeys.rowsReferringTo(table, id)) holder.route(each, each.record)
    }
  }
}
