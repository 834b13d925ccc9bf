import { HubError } from '../../hub-core/errors.js'
import { describeValue, messageOf } from '../../values/errors.js'
import type { SqlDriver } from './driver.js'
import { openPostgres } from './postgres.js'
import { migrateTables } from './schema.js'
import { openSqlite } from './sqlite.js'

/** Opens the database that the option `db` names, with its tables up to date. */
export async function openDriver(
  db: unknown,
  onCommit: (space?: string) => void,
  onError: (error: unknown) => void,
): Promise<SqlDriver> {
  const scheme = typeof db === 'string' ? /^(\w+):\/\//.exec(db)?.[1] : undefined
  const isPostgres = scheme === 'postgres' || scheme === 'postgresql'
  if (typeof db !== 'string' || db === '' || (scheme && !isPostgres)) {
    throw new HubError(
      'BAD_OPTION',
      `${scheme ? `${scheme}://` : describeValue(db)} is no database. Give a SQLite file or a postgres:// URL.`,
    )
  }
  let driver: SqlDriver | undefined
  try {
    driver = isPostgres ? await openPostgres(db, onCommit, onError) : openSqlite(db)
    await migrateTables(driver)
    return driver
  } catch (error) {
    await driver?.close()
    // A URL may hold a password, so it is not repeated.
    throw error instanceof HubError
      ? error
      : new HubError('BAD_DATABASE', `${isPostgres ? 'PostgreSQL' : db} cannot be opened. ${messageOf(error)}`)
  }
}
