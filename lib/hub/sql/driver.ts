import { createRequire } from 'node:module'
import { join } from 'node:path'
import type { Kysely, RawBuilder, Transaction } from 'kysely'
import { HubError } from '../errors.js'
import type { Tables } from './schema.js'

export type Work<T> = (transaction: Transaction<Tables>) => Promise<T>

/** Records as the database has them, with ids in their stored spelling. */
export type StoredRow = Omit<Tables['hub_records'], 'space'>

/** What SQLite and PostgreSQL each do their own way. */
export interface SqlDriver {
  /** For writes and migrations. */
  readonly db: Kysely<Tables>
  /** Runs on one consistent state. */
  read<T>(work: Work<T>): Promise<T>
  /** The condition that `id` is one of these, as one parameter however many they are. */
  idIsIn(ids: readonly string[]): RawBuilder<boolean>
  upsert(transaction: Transaction<Tables>, space: string, rows: readonly StoredRow[]): Promise<void>
  /** Tells other processes of a commit, once it is made. */
  announce?(transaction: Transaction<Tables>, space: string): Promise<void>
  close(): Promise<void>
}

/** Loads an optional peer: from beside this package, or else from the working directory. */
export function requirePeer<T>(name: string, install: string): T {
  const loaders = [typeof require === 'function' ? require : undefined, createRequire(join(process.cwd(), 'index.js'))]
  for (const load of loaders) {
    try {
      load?.resolve(name)
    } catch {
      continue
    }
    if (load) return load(name)
  }
  throw new HubError(
    'MISSING_PACKAGE',
    `This database needs the package ${name}. Install it with: npm install ${install}`,
  )
}
