import { sql } from 'kysely'
import { parseRecord } from '../../hub-core/delta.js'
import { HubError } from '../../hub-core/errors.js'
import type { ClientRow, Cursor, HubDatabase } from '../../hub-core/hub-database.js'
import { describeIndex, entryEdits } from '../../hub-core/indexes/side-index.js'
import type { SideIndex } from '../../hub-core/indexes/side-index.js'
import type { Eventually } from '../../protocol/task.js'
import type { Logger } from '../logger.js'
import type { SqlDriver, SqlTransaction } from './driver.js'
import { IndexRegistry } from './index-registry.js'
import { SqlSpace } from './sql-space.js'
import { sweep } from './sweep.js'
import type { Tables } from './tables.js'

type HeadRow = { [C in keyof Tables['hub_spaces']]: Tables['hub_spaces'][C] | null } & Record<
  'required' | 'indexes',
  number | string
>

/** One statement deletes at most this many client rows, so that pruning never holds up a commit for long. */
const PRUNE_ROWS = 1000

export class SqlDatabase implements HubDatabase {
  readonly registry: IndexRegistry
  private readonly visiting = new Set<Promise<unknown>>()

  constructor(
    readonly driver: SqlDriver,
    /** The version of the app's models that this hub serves. */
    readonly appVersion: number,
    readonly logger: Logger,
  ) {
    this.registry = new IndexRegistry(driver)
  }

  read<T>(space: string, work: (space: SqlSpace) => Eventually<T>): Promise<T> {
    return this.driver.read(async (transaction) => {
      const { rows } = await sql<HeadRow>`select hub_app.version as required, hub_app.indexes, hub_spaces.*
        from hub_app left join hub_spaces on name = ${space}`.execute(transaction)
      return work(await this.open(transaction, space, rows[0]!))
    })
  }

  write<T>(space: string, work: (space: SqlSpace) => Eventually<T>): Promise<T> {
    return this.driver.write(async (transaction) => {
      // Writing the head first locks it until the commit, so versions become visible in order.
      const { rows } =
        await sql<HeadRow>`insert into hub_spaces (name, version, epoch, serial) values (${space}, 0, '', 0)
        on conflict (name) do update set version = hub_spaces.version
        returning *, (select hub_app.version from hub_app) as required, (select indexes from hub_app) as indexes`.execute(
          transaction,
        )
      return work(await this.open(transaction, space, rows[0]!))
    })
  }

  /** A client whose row has been pruned starts again from the number that it has settled. */
  visit(space: string, { id, owner }: Pick<ClientRow, 'id' | 'owner'>, settled: number): Promise<number | undefined> {
    const visit = this.driver.write(async (transaction) => {
      const { rows } = await sql<{ last_mutation: number | string }>`
        insert into hub_clients (space, id, owner, last_mutation, rejected, settled, seen_at)
        values (${space}, ${id}, ${JSON.stringify(owner)}, ${settled}, '[]', ${settled}, ${Date.now()})
        on conflict (space, id) do update set seen_at = excluded.seen_at, settled = case
          when excluded.settled > hub_clients.last_mutation then hub_clients.last_mutation
          when excluded.settled > hub_clients.settled then excluded.settled
          else hub_clients.settled end
        where hub_clients.owner = excluded.owner
        returning last_mutation`.execute(transaction)
      return rows[0] && Number(rows[0].last_mutation)
    })
    this.visiting.add(visit)
    return visit.finally(() => this.visiting.delete(visit))
  }

  async buildIndexes(indexes: readonly SideIndex[]): Promise<void> {
    const unbuilt = indexes.length > 0 ? await this.registry.register(indexes) : []
    for (const entity of new Set(unbuilt.map((index) => index.entity))) {
      const own = unbuilt.filter((index) => index.entity === entity)
      await sweep(this, {
        entity,
        doing: 'building indexes',
        done: 'built indexes',
        fields: { indexes: own.map(describeIndex) },
        onPage(rows, transaction) {
          const records = rows.map((row) => ({ ...row, before: undefined, after: parseRecord(row) }))
          return transaction.editEntries(entryEdits(own, records))
        },
      })
      await this.registry.markReady(own)
    }
  }

  /** Waits for the calls of `visit` that are under way. */
  async visits(): Promise<void> {
    await Promise.allSettled(this.visiting)
  }

  /** The heads of those of some spaces that have one. */
  async heads(spaces: readonly string[]): Promise<Map<string, Cursor>> {
    const rows = await this.driver.read((transaction) =>
      transaction
        .selectFrom('hub_spaces')
        .select(['name', 'version', 'epoch'])
        .where(this.driver.isIn('name', spaces))
        .execute(),
    )
    return new Map(rows.map(({ name, version, epoch }) => [name, { version: Number(version), epoch }]))
  }

  /**
   * Deletes some rows of clients that were last seen before a time, and says whether there may be more. A row stays
   * while its client might send a mutation again, because only the row shows that it has been applied.
   */
  pruneClients(seenBefore: number): Promise<boolean> {
    const isDue = sql`seen_at < ${seenBefore} and last_mutation <= settled`
    return this.driver.write(async (transaction) => {
      // The outer condition is checked again on a row that a commit has changed in the meantime.
      const { numAffectedRows } = await sql`delete from hub_clients where ${isDue} and (space, id) in
        (select space, id from hub_clients where ${isDue} limit ${PRUNE_ROWS})`.execute(transaction)
      return Number(numAffectedRows) === PRUNE_ROWS
    })
  }

  /** Throws once a hub with a later version of the app has started on this database. */
  assertCurrent(required: number): void {
    if (required <= this.appVersion) return
    throw new HubError(
      'BAD_DATABASE',
      `The records have version ${required}, and this hub has version ${this.appVersion}. Deploy the newer hub.`,
    )
  }

  private async open(transaction: SqlTransaction, space: string, row: HeadRow): Promise<SqlSpace> {
    this.assertCurrent(Number(row.required))
    const [version, serial, logBytes] = [Number(row.version), Number(row.serial), Number(row.log_bytes)]
    const head = { version, epoch: row.epoch ?? '', serial, logBytes }
    const indexes = await this.registry.at(transaction, Number(row.indexes))
    return new SqlSpace(this.driver, transaction, space, this.appVersion, head, indexes)
  }
}
