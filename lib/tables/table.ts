import { notFound } from '../model/errors.js'
import type { WriteError } from '../model/errors.js'
import { restoreRecord } from '../model/record.js'
import type { StoredRecord } from '../model/record.js'
import { META } from '../model/schema.js'
import type { Schema } from '../model/schema.js'
import type { WriteContext } from '../model/write-context.js'
import { recordName } from '../patches/record-name.js'
import { indexIdOf } from '../values/key.js'
import type { Token } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import { FieldIndex } from './field-index.js'
import { compacted } from './intents.js'
import type { Intent } from './intents.js'
import { KeyLookup } from './key-lookup.js'
import type { FormerKeysHost } from './key-lookup.js'
import { Scan } from './lookup.js'
import type { Lookup } from './lookup.js'
import { newRow, originOf, setOrigin, setSeq } from './row.js'
import type { Origin, Row } from './row.js'
import type { SnapshotFeed } from './snapshot.js'
import { TableRows } from './table-rows.js'
import type { UnheldRows } from './unheld-rows.js'

/** Something that is kept beside a table's rows, such as an index. It hears of each write at once, and of its rollback. */
export interface RowFollower {
  update(row: Row, before: StoredRecord | undefined): void
  /** The insertion order has changed. */
  forget(): void
  committed(): void
}

/** The records of one entity, written in place. A deleted row stays, empty, until its transaction ends. */
export class Table {
  readonly rows = new TableRows()
  readonly scan: Lookup = new Scan(this)
  readonly byKey: KeyLookup
  readonly indexes: FieldIndex[] = []
  /** The array is replaced, never changed, so a follower may leave while the others are being told. */
  followers: readonly RowFollower[] = []
  /**
   * The last remote version of each record that has been changed or deleted locally since. A new link sends the
   * difference.
   */
  readonly remoteVersions = new Map<Token, StoredRecord>()
  /** What the local writes to a record have meant while no link synced the table. A new link sends that too. */
  readonly unsentIntents = new Map<Token, readonly Intent[]>()
  size = 0
  /** Set once a record has had `_meta`. Until then, no read needs to look for it. */
  hasTimestamps = false
  /** The number of the last commit that changed the table. */
  version = 0
  /** Exists once someone has asked for the table's snapshots. */
  feed: SnapshotFeed | undefined = undefined
  /** Set by the latest link that syncs the table, for the `_server_id` of handles. */
  serverIdOf: ((id: Token) => number | undefined) | undefined = undefined
  /** Set while the records are stored or synced. It throws for one that cannot be. */
  check: ((record: StoredRecord) => void) | undefined = undefined
  /** Set once a link has synced the table. It is told of each input, and so knows which values are only defaults. */
  onInput: ((row: Row, input: Data, isNew: boolean, isRecipe?: boolean) => void) | undefined = undefined
  /** Set while a link holds only a part of the table. */
  unheld: UnheldRows | undefined = undefined
  /** Whether a link is syncing the table now. */
  isSynced = false
  /** Whether the latest link's server adds increments up. If not, a number from elsewhere is one that has been set. */
  addsUp = false
  /** How often all its records have been forgotten, as at a logout. A key may then name another user's record. */
  resets = 0
  private inserted = 0

  constructor(
    readonly schema: Schema,
    readonly context: WriteContext,
    host: FormerKeysHost,
  ) {
    this.byKey = new KeyLookup(schema, this.rows, host)
  }

  get(id: Token): StoredRecord | undefined {
    return this.rows.get(id)?.record
  }

  /** The error for a write that needs a record which the table lacks. Its cure depends on whether the table is whole. */
  notFound(schema: Schema, key: unknown): WriteError {
    return notFound(schema, key, !!this.unheld)
  }

  /** To be called for a commit's write to a row, before the row is given that commit's origin. */
  keepIntents(row: Row, before: StoredRecord | undefined, origin: Origin, intents: readonly Intent[] = []): void {
    const { id, record } = row
    const earlier = (before && originOf(row) === 'local' && this.unsentIntents.get(id)) || []
    const matters = (intent: Intent): boolean => ('path' in intent ? !!record : this.remoteVersions.has(id))
    const kept = origin === 'local' ? compacted([...earlier, ...intents]).filter(matters) : []
    if (kept.length > 0) this.unsentIntents.set(id, kept)
    else this.unsentIntents.delete(id)
  }

  /** Whether any record has an attribute, which may be one that was added to it alone. */
  hasAttribute(name: string): boolean {
    return this.rows.some(({ record }) => record !== undefined && Object.hasOwn(record, name))
  }

  /** A record of this table from data that has been stored before. It is `previous` itself if they are equal. */
  recordFrom(data: Data, previous?: StoredRecord): StoredRecord {
    const record = restoreRecord(this.schema, data, this.context, previous)
    this.hasTimestamps ||= Object.hasOwn(record, META)
    return record
  }

  /** The lookup on exactly these fields, in this order. A loose one has one field, and goes by `looseTokenOf`. */
  lookup(fields: readonly string[], isLoose = false): Lookup {
    if (sameFields(fields, this.byKey.fields)) return this.byKey
    for (const index of this.indexes) if (index.isLoose === isLoose && sameFields(fields, index.fields)) return index
    const index = new FieldIndex(fields, this.rows, isLoose, this.byKey)
    this.indexes.push(index)
    this.followers = [...this.followers, index]
    return index
  }

  /** A record that gets another key keeps its `seq`, and so its place in insertion order. */
  addRow(id: Token, seq = this.inserted++): Row {
    const row = newRow(id, seq)
    this.byKey.formerKeys?.dropAlias(id)
    this.rows.add(row)
    return row
  }

  /** A row for a key that the table lacks. It is not in the table until it is inserted. */
  newRow(id: Token, record: StoredRecord): Row {
    return newRow(id, this.inserted++, record)
  }

  /** Adds new rows, up to the first that repeats a key, and cuts the array there. */
  insert(added: Row[]): void {
    const { rows, feed } = this
    rows.addLeading(added)
    this.size += added.length
    if (feed) for (const row of added) feed.remember({ ...row, record: undefined })
    for (const follower of this.followers) for (const row of added) follower.update(row, undefined)
  }

  /** Puts a record in a table that nobody has read yet. It counts as remote. */
  seed(id: Token, record: StoredRecord): void {
    const row = this.addRow(id)
    setOrigin(row, 'remote')
    this.replace(row, record)
  }

  replace(row: Row, record: StoredRecord | undefined): void {
    const before = row.record
    this.feed?.remember(row)
    row.record = record
    this.size += (record ? 1 : 0) - (before ? 1 : 0)
    for (const follower of this.followers) follower.update(row, before)
  }

  /** A place in insertion order after every row so far. */
  nextSeq(): number {
    return this.inserted++
  }

  move(row: Row, seq: number): void {
    this.feed?.remember(row)
    setSeq(row, seq)
    for (const follower of this.followers) follower.forget()
  }

  /** Passes a row's change to the watchers that it concerns. */
  route(row: Row, before: StoredRecord | undefined): void {
    const { scan, byKey, indexes } = this
    if (scan.watched > 0) scan.route(row, before)
    if (byKey.watched > 0) byKey.route(row, before)
    for (const index of indexes) if (index.watched > 0) index.route(row, before)
  }

  committed(version: number): void {
    this.version = version
    for (const follower of this.followers) follower.committed()
    this.feed?.advance()
  }
}

function sameFields(a: readonly string[], b: readonly string[]): boolean {
  if (a.length !== b.length) return false
  for (let at = 0; at < a.length; at++) if (a[at] !== b[at]) return false
  return true
}

/** The record name of a table's record. */
export function nameInTable({ schema }: Pick<Table, 'schema'>, id: Token): string {
  return recordName(schema.entity, indexIdOf(id))
}
