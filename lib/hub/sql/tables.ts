import type { Generated } from 'kysely'

/** PostgreSQL gives a bigint as text. */
type Whole = number | string

export interface Tables {
  hub_migrations: { name: string; timestamp: string }
  /**
   * One row. No hub below `version` may read or write, and every record has been brought to `migrated`. `indexes` rises
   * whenever an index is added or dropped.
   */
  hub_app: { version: Whole; migrated: Whole; indexes: Generated<Whole> }
  /** `used_at` is in epoch milliseconds. A dropped index keeps its row until its keys are gone. */
  hub_indexes: { id: Whole; name: string; state: 'building' | 'ready' | 'dropped'; used_at: Whole }
  hub_index_keys: { index_id: Whole; space: string; sort_key: string; serial: Whole }
  /** For each entity whose records have all been given their defaults: the fields that its model had then. */
  hub_defaults: { entity: string; fields: string }
  hub_spaces: { name: string; version: Whole; epoch: string; serial: Whole; log_bytes: Whole }
  /** `id` is the index id as a JSON string, so that it holds nothing that a database's text cannot. */
  hub_records: { space: string; entity: string; id: string; serial: Whole; json: string; app_version: Whole }
  hub_log: { space: string; version: Whole; parent: string; undo: string }
  hub_clients: {
    space: string
    id: string
    owner: string
    last_mutation: Whole
    rejected: string
    /** The client will never send a mutation up to this number again. */
    settled: Generated<Whole>
    /** In epoch milliseconds. */
    seen_at: Whole
  }
}
