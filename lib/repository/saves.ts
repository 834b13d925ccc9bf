import { Maker } from '../model/make.js'
import { assertRecord } from '../model/record.js'
import type { PayloadInput } from '../model/types.js'
import { badQuery } from '../query/steps.js'
import type { SaveOptions } from './nested-save.js'
import { Reads } from './reads.js'
import type { QueryScope } from './reads.js'
import { findSaved } from './saved-payload.js'
import { clearRows, putInOrder, readWritten, saveAll } from './writes.js'
import type { Written } from './writes.js'

/** The writes that take payloads. A repository has them, and so does a query, whose clauses they do not use. */
export abstract class Saves<T, Grouped extends boolean, L> extends Reads<T, Grouped, L> {
  /** Builds records without saving them. */
  make(data: readonly PayloadInput<T>[]): T[]
  make(data?: PayloadInput<T>): T
  make(data: unknown = {}): unknown {
    const { schema, writer } = this.scope
    const make = (input: unknown): unknown => new Maker(writer.database.context).make(schema, input)
    return Array.isArray(data) ? data.map(make) : make(data)
  }

  /** A record of defaults, which is saved unless `persist` is false. */
  new(persist = true): T {
    return persist ? this.save({} as PayloadInput<T>) : this.make()
  }

  /**
   * Creates or updates records, and the related records nested in them. Fields that a payload leaves out stay as they
   * are.
   *
   * @example
   * ```ts
   * users.save({ id: 1, name: 'Ada', posts: [{ id: 7, title: 'Notes' }] })
   * ```
   */
  save(data: readonly PayloadInput<T>[], options?: SaveOptions): T[]
  save(data: PayloadInput<T>, options?: SaveOptions): T
  save(data: unknown, options: SaveOptions = {}): unknown {
    return writePayloads(this.scope, data, (inputs, { writer, schema }) => saveAll(writer, schema, inputs, options))
  }

  /** Like `save`, but what a payload leaves out returns to its default. */
  insert(data: readonly PayloadInput<T>[]): T[]
  insert(data: PayloadInput<T>): T
  insert(data: unknown): unknown {
    return writePayloads(this.scope, data, (inputs, { writer, schema }) =>
      saveAll(writer, schema, inputs, { reset: new Set() }),
    )
  }

  /** Like `insert`, and removes every other record of the model. The records take the order given. */
  fresh(data: readonly PayloadInput<T>[]): T[]
  fresh(data: PayloadInput<T>): T
  fresh(data: unknown): unknown {
    this.#assertWholeTable('fresh')
    return writePayloads(this.scope, data, (inputs, { writer, schema }) => {
      const written = saveAll(writer, schema, inputs, { reset: new Set() })
      clearRows(writer, schema, written, 'fresh')
      putInOrder(writer, schema, written)
      return written
    })
  }

  /** Empties the table. No hook runs, and nothing cascades. */
  flush(): T[] {
    this.#assertWholeTable('flush')
    const { writer, schema } = this.scope
    return writer.database.transact(() => clearRows(writer, schema, [], 'flush') as T[])
  }

  /** The stored records that a payload names, with the relations that it nests. */
  revive(data: readonly PayloadInput<T>[]): T[]
  revive(data: PayloadInput<T>): T | null
  revive(data: unknown): unknown {
    const { writer, schema } = this.scope
    const saved = [data].flat().map((input) => {
      assertRecord(input, { entity: schema.entity })
      return findSaved(writer.catalog, schema, input)
    })
    const records = readWritten(writer, schema, saved)
    return Array.isArray(data) ? records : (records[0] ?? null)
  }

  /** `where(…).flush()` would seem to spare the other records. */
  #assertWholeTable(method: string): void {
    this.scope.engine.router?.assertWhole(this.scope.schema, [], method)
    if (!this.statement.narrows) return
    const reason = `${method}() replaces the whole table, whatever the query's clauses say. Use delete() for some records.`
    throw badQuery(reason, this.scope.schema.entity)
  }
}

/** Runs a write of one payload or several as a transaction, and returns the record or the records. */
export function writePayloads(
  scope: QueryScope,
  data: unknown,
  write: (inputs: readonly unknown[], scope: QueryScope) => readonly Written[],
): unknown {
  return scope.writer.database.transact(() => {
    const records = readWritten(scope.writer, scope.schema, write(Array.isArray(data) ? data : [data], scope))
    return Array.isArray(data) ? records : (records[0] ?? null)
  })
}
