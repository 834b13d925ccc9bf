import { setImmediate } from 'node:timers/promises'
import type { RecordRow } from '../../hub-core/hub-database.js'
import type { Logger } from '../logger.js'
import type { SqlDriver } from './driver.js'
import type { SqlSpace } from './sql-space.js'

const [PAGE_ROWS, PAGE_BYTES] = [2000, 2 * 2 ** 20]
const REPORT_MS = 2000

export interface SweepHost {
  readonly driver: SqlDriver
  readonly logger: Logger
  write<T>(space: string, work: (space: SqlSpace) => Promise<T>): Promise<T>
}

export interface Sweep {
  readonly entity: string
  /** The words for the log: what it is doing, and what it has done. */
  readonly doing: string
  readonly done: string
  readonly fields: object
  /** It must do no harm to run it twice, because another hub may be doing the same. */
  onPage(rows: readonly RecordRow[], transaction: SqlSpace): Promise<unknown>
}

/** Goes through an entity's records in every space, a page at a time. Each page has its space to itself, between commits. */
export async function sweep(host: SweepHost, { entity, doing, done, fields, onPage }: Sweep): Promise<void> {
  const { driver, logger } = host
  const spaces = await driver.read((db) =>
    db
      .selectFrom('hub_spaces')
      .select('name')
      .where(({ exists, selectFrom }) =>
        exists(selectFrom('hub_records').select('serial').whereRef('space', '=', 'name').where('entity', '=', entity)),
      )
      .execute(),
  )
  if (spaces.length === 0) return
  logger.info(fields, doing)
  let [records, reportedAt] = [0, Date.now()]
  for (const { name: space } of spaces) {
    // Later records come from commits that already do what the sweep is for, and a busy space must not keep it going.
    let end: number | undefined
    for (let after = 0; after < (end ?? Infinity); await setImmediate()) {
      after = await host.write(space, async (transaction) => {
        end ??= transaction.head.serial
        const rows = await transaction.page(entity, after, PAGE_ROWS, PAGE_BYTES)
        await onPage(rows, transaction)
        records += rows.length
        return rows.at(-1)?.serial ?? Infinity
      })
      if (Date.now() - reportedAt < REPORT_MS) continue
      reportedAt = Date.now()
      logger.info({ ...fields, space, records }, `still ${doing}`)
    }
  }
  logger.info({ ...fields, records }, done)
}
