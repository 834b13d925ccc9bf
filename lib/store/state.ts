import { assertRecord, keyOf } from '../model/record.js'
import type { Database } from '../tables/database.js'
import { inInsertionOrder } from '../tables/lookup.js'
import { restoreRecords } from '../tables/restore-records.js'
import type { Table } from '../tables/table.js'
import { assign, isData, peek, put } from '../values/container.js'
import { describeValue, InputError, locate } from '../values/errors.js'
import { freezeStored } from '../values/freeze.js'
import { indexIdOf, tokenAt, tokenOfKey } from '../values/key.js'
import type { Token } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import { fromTagged, toTagged } from '../values/tagged-json.js'

/** A store's records as JSON: by namespace, then entity name, then primary key as text. */
export type StoreState = Record<string, Record<string, Record<string, Record<string, unknown>>>>

/** By entity, the index ids in insertion order. An object cannot keep that, since it sorts the names that are integers. */
export type RowOrder = Readonly<Record<string, readonly string[]>>

const ANSWERS = ':answers'

/** Takes a store's state out as JSON, and puts one back. */
export class StateSerializer {
  /** Hydrated entities whose model the store has not met yet. They wait for it, and stay part of the state. */
  private unopened = new Map<string, Data>()
  private order: RowOrder = {}
  /** The answers to on-demand queries travel beside the namespace. A link gives them, and the next link takes them. */
  readonly answers: { give?: (withHidden: boolean) => StoreState[string] | undefined; given?: unknown } = {}

  constructor(
    private readonly database: Database,
    private readonly namespace: string,
  ) {
    database.onOpen = (table) => this.seed(table)
  }

  getState(nameBlob?: (blob: object) => unknown): StoreState {
    const entities = {}
    for (const [entity, table] of this.database.tables) {
      const records = {}
      for (const { id, record } of inInsertionOrder(table.rows)) {
        try {
          assign(records, indexIdOf(id), toTagged(record, nameBlob))
        } catch (error) {
          throw locate(error, { entity, key: keyOf(table.schema, record!) })
        }
      }
      assign(entities, entity, records)
    }
    for (const [entity, records] of this.unopened) {
      assign(
        entities,
        entity,
        Object.fromEntries(Object.entries(records).map(([id, record]) => [id, toTagged(record)])),
      )
    }
    return { [this.namespace]: entities }
  }

  /** Without `withHidden`, the answers to queries that read a hidden field are left out. */
  getAnswers(withHidden = true): StoreState {
    const answers = this.answers.give?.(withHidden)
    return answers ? { [this.namespace + ANSWERS]: answers } : {}
  }

  hydrate(state: unknown, order: RowOrder = {}): void {
    const entities = isData(state) && Object.hasOwn(state, this.namespace) ? state[this.namespace] : undefined
    if (!isData(entities)) {
      const reason = `${describeValue(state)} has no ${describeValue(this.namespace)} in it. Give what getState() returned, to a store of the same namespace.`
      throw new InputError('BAD_STATE', reason)
    }
    const given = new Map(Object.entries(entities).map(([entity, records]) => [entity, decodeTable(entity, records)]))
    const { database } = this
    const former = this.unopened
    restoreRecords(database, { origin: 'remote' }, (putBack) => {
      for (const [entity, table] of database.tables) {
        const records = byId(table, given.get(entity) ?? {}, order)
        given.delete(entity)
        for (const id of table.rows.keys()) if (!records.has(id)) putBack(table, id, undefined)
        for (const [id, data] of records) putBack(table, id, data)
      }
      this.unopened = given
      database.onRollBack(() => (this.unopened = former))
    })
    this.order = order
    this.answers.given = (state as Data)[this.namespace + ANSWERS]
  }

  /** Drops the hydrated records of an entity whose model the store has not met. */
  dropUnopened(entity: string): void {
    this.unopened.delete(entity)
  }

  /**
   * Fills a table that is being opened with its hydrated records. They were in the state already, so this is no commit.
   */
  private seed(table: Table): void {
    const { entity } = table.schema
    for (const [id, data] of byId(table, this.unopened.get(entity) ?? {}, this.order)) {
      table.seed(id, table.recordFrom(data))
    }
    this.unopened.delete(entity)
  }
}

function byId({ schema }: Table, records: Data, order: RowOrder): Map<Token, Data> {
  const found = new Map<Token, Data>()
  const indexIds = (Object.hasOwn(order, schema.entity) ? order[schema.entity]! : Object.keys(records)).filter(
    (indexId) => Object.hasOwn(records, indexId),
  )
  for (const indexId of indexIds) {
    const data = records[indexId] as Data
    const id = tokenOfKey(schema, indexId)
    if (tokenAt(data, schema.keyFields) !== id) {
      const reason = 'the record does not hold the key that it is listed under. Give what getState() returned.'
      throw new InputError('BAD_STATE', reason, { entity: schema.entity, key: indexId })
    }
    found.set(id, data)
  }
  return found
}

function decodeTable(entity: string, records: unknown): Data {
  if (!isData(records)) {
    throw new InputError('BAD_STATE', `${describeValue(records)} is no table. Give records by key.`, { entity })
  }
  const decoded = {}
  for (const [key, json] of Object.entries(records)) {
    assertRecord(json, { entity, key })
    try {
      const [data, record] = [fromTagged(json) as Data, {}]
      for (const name of Object.keys(data)) put(record, name, freezeStored(peek(data, name)))
      assign(decoded, key, record)
    } catch (error) {
      throw locate(error, { entity, key })
    }
  }
  return decoded
}
