import { restoreRecord } from '../../model/record.js'
import type { StoredRecord } from '../../model/record.js'
import type { Schema } from '../../model/schema.js'
import type { WriteContext } from '../../model/write-context.js'
import { indexIdOf, tokenAt } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import { toTagged } from '../../values/tagged-json.js'
import { parseRecord } from '../delta.js'
import type { RecordRow } from '../hub-database.js'

/** One version of a record. It is given as JSON or as data, and each other form is made when it is first needed. */
export class SpaceRow implements RecordRow {
  readonly entity: string
  readonly id: string
  readonly serial: number
  private instance: StoredRecord | null | undefined

  constructor(
    { entity, id, serial }: Omit<RecordRow, 'json'>,
    private text: string | undefined,
    private parsed?: Data,
  ) {
    this.entity = entity
    this.id = id
    this.serial = serial
  }

  get json(): string {
    return (this.text ??= JSON.stringify(toTagged(this.parsed)))
  }

  get data(): Data {
    return (this.parsed ??= parseRecord(this))
  }

  /** The record as a store would hold it. Undefined if it lacks its own key, in which case clients skip it too. */
  recordFor({ root }: Schema, context: WriteContext): StoredRecord | undefined {
    if (this.instance === undefined) {
      this.instance = holdsKey(root, this.data, this.id) ? restoreRecord(root, this.data, context) : null
    }
    return this.instance ?? undefined
  }
}

export function holdsKey({ keyFields }: Schema, record: Data, indexId: string): boolean {
  const token = tokenAt(record, keyFields)
  return token !== undefined && indexIdOf(token) === indexId
}

export function bySerial(a: Pick<RecordRow, 'serial'>, b: Pick<RecordRow, 'serial'>): number {
  return a.serial - b.serial
}
