import type { Schema } from '../../model/schema.js'
import type { Database } from '../../tables/database.js'
import type { FormerKeys } from '../../tables/key-lookup.js'
import type { Table } from '../../tables/table.js'
import { indexIdOf } from '../../values/key.js'
import type { Token } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import { changedKeys, withKeys } from './rewrite-keys.js'

/** The keys that a table's records had before a server gave them others. */
export class KeyAliases implements FormerKeys {
  /** By former id. An entry is removed when a new record takes that id. */
  private readonly current = new Map<Token, Token>()
  /** By current id, oldest first. */
  private readonly former = new Map<Token, Token[]>()
  private readonly tracking = new Map<Token, string>()

  private constructor(
    private readonly database: Database,
    private readonly schema: Schema,
  ) {}

  /** The aliases of a table. From the first call on, the store looks former keys up, also after its link has closed. */
  static of(database: Database, { schema }: Table): KeyAliases {
    if (!database.formerKeysOf) {
      const all = new Map<Schema, KeyAliases>()
      database.forgotten.subscribe((tables) => tables.forEach(({ schema }) => all.get(schema)?.clear()))
      database.formerKeysOf = (own) => all.get(own) ?? all.set(own, new KeyAliases(database, own)).get(own)!
    }
    return database.formerKeysOf(schema) as KeyAliases
  }

  add(from: Token, to: Token): void {
    const ids = [...(this.former.get(from) ?? []), from]
    for (const id of ids) if (id === from || this.current.get(id) === from) this.current.set(id, to)
    this.current.delete(to)
    this.former.delete(from)
    this.former.set(to, ids)
    this.tracking.set(to, this.trackingKey(from))
  }

  private clear(): void {
    for (const map of [this.current, this.former, this.tracking]) map.clear()
  }

  currentId(id: Token): Token | undefined {
    return this.current.get(id)
  }

  formerIds(id: Token): readonly Token[] | undefined {
    return this.former.get(id)
  }

  dropAlias(id: Token): void {
    if (this.current.delete(id)) this.tracking.set(id, `${this.trackingKey(id)}*`)
  }

  trackingKey(id: Token): string {
    return this.tracking.get(id) ?? indexIdOf(id)
  }

  withCurrentKeys(record: Data, keepsNumbers: boolean): Data {
    const { database } = this
    const table = database.table(this.schema)
    const newKey = (target: Table, id: Token): unknown => {
      const now = keepsNumbers && typeof id === 'number' ? undefined : target.byKey.formerKeys!.currentId(id)
      return now === undefined ? undefined : (target.get(now)?.[target.schema.keyFields[0]!] ?? now)
    }
    return withKeys(table, record, changedKeys(database, table, record, newKey))
  }
}
