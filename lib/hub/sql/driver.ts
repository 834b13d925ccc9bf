import { createRequire } from 'node:module'
import { join, sep } from 'node:path'
import type { Kysely, RawBuilder, SelectQueryBuilder } from 'kysely'
import { HubError } from '../../hub-core/errors.js'
import type { KeyRange } from '../../hub-core/indexes/index-key.js'
import type { Tables } from './tables.js'

/** The database, inside a transaction. */
export type SqlTransaction = Kysely<Tables>

export type Work<T> = (transaction: SqlTransaction) => Promise<T>

/** Records as the database has them, with ids in their stored spelling. */
export type StoredRow = Omit<Tables['hub_records'], 'space' | 'app_version'>

export type StoredEntry = Omit<Tables['hub_index_keys'], 'space'>

/** What SQLite and PostgreSQL each do their own way. */
export interface SqlDriver {
  readonly dialect: 'sqlite' | 'postgres'
  /** How many long reads are worth running at once. */
  readonly parallelReads: number
  /** Runs on one consistent state. */
  read<T>(work: Work<T>): Promise<T>
  /** Resolves once the commit is durable. Each statement sees what others have committed before it. */
  write<T>(work: Work<T>): Promise<T>
  /** Makes the hubs that set up or change the tables take turns. */
  lockSchema?(transaction: SqlTransaction): Promise<void>
  /** Waits for the commits that have begun, and holds back new ones. */
  lockSpaces?(transaction: SqlTransaction): Promise<void>
  hasTable(transaction: SqlTransaction, name: string): Promise<boolean>
  /** The condition that a column is one of these, as one parameter however many they are. */
  isIn(column: string, values: readonly string[]): RawBuilder<boolean>
  isSerialIn(serials: readonly number[]): RawBuilder<boolean>
  /** The first rows of a query by entity and serial, up to the one that reaches `maxBytes`. */
  firstRows<R extends StoredRow>(
    transaction: SqlTransaction,
    query: SelectQueryBuilder<Tables, 'hub_records', R>,
    maxBytes: number,
  ): Promise<R[]>
  upsert(transaction: SqlTransaction, space: string, rows: readonly StoredRow[], appVersion: number): Promise<void>
  /** Some entries of one index whose keys are in any of some ranges, in no order. */
  entriesIn(
    transaction: SqlTransaction,
    space: string,
    indexId: number,
    ranges: readonly KeyRange[],
    limit: number,
  ): Promise<Pick<StoredEntry, 'sort_key' | 'serial'>[]>
  /** An entry to remove may be missing, and one to add may be there. */
  editEntries(
    transaction: SqlTransaction,
    space: string,
    removed: readonly StoredEntry[],
    added: readonly StoredEntry[],
  ): Promise<void>
  /** Tells other processes of a commit, once it is made. */
  announce?(transaction: SqlTransaction, space: string): Promise<void>
  /** A value that stays the same for as long as no other process commits anything. */
  changeMark(): Promise<unknown>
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
    if (!load) continue
    assertRunnable(load, name, install)
    return load(name)
  }
  throw new HubError(
    'MISSING_PACKAGE',
    `This database needs the package ${name}. Install it with: npm install ${install}`,
  )
}

/** A native module that is made for a later Node can crash the process as it loads, so its `engines` is read first. */
function assertRunnable(load: NodeJS.Require, name: string, install: string): void {
  let manifest: { version?: string; engines?: { node?: string } }
  try {
    const main = load.resolve(name)
    const folder = `${sep}node_modules${sep}${name}${sep}`
    const at = main.lastIndexOf(folder)
    manifest = load(at < 0 ? `${name}/package.json` : `${main.slice(0, at)}${folder}package.json`)
  } catch {
    return
  }
  const range = manifest.engines?.node ?? ''
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number)
  const isTooOldFor = (alternative: string): boolean => {
    const [, least = 0, leastMinor = 0] = (/^\s*(?:>=?|[~^=v])?\s*(\d+)(?:\.(\d+))?/.exec(alternative) ?? []).map(
      Number,
    )
    return major < least || (major === least && minor < leastMinor)
  }
  if (!range.split('||').every(isTooOldFor)) return
  const cause = `${name} ${manifest.version} needs Node ${range}, and this is Node ${process.versions.node}.`
  throw new HubError('MISSING_PACKAGE', `${cause} Update Node, or run: npm install ${install}`)
}
