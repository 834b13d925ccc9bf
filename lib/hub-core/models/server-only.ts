import type { Schema } from '../../model/schema.js'
import type { WriteContext } from '../../model/write-context.js'
import { fillMembers } from '../../patches/members.js'
import { RECORD_PATH } from '../../patches/patch.js'
import type { Patch } from '../../patches/patch.js'
import { isData, peekOwn } from '../../values/container.js'
import { equalValues } from '../../values/equality.js'
import type { Data } from '../../values/leaf.js'
import { toTagged } from '../../values/tagged-json.js'
import { parseRecord } from '../delta.js'
import type { RecordChange } from '../delta.js'
import { ConstraintError, onFields } from '../errors.js'
import type { RecordAddress, RecordRow } from '../hub-database.js'
import { SpaceRow } from '../query/space-row.js'
import { defaultOf } from './conform-record.js'

const byOptions = new WeakMap<object, ServerOnly>()

/** The fields that stay on the server. Every record on its way to a client passes through here. */
export class ServerOnly {
  private readonly fields: ReadonlyMap<string, readonly string[]>
  /** Many clients are told of one change, so it is concealed once. */
  private readonly concealed = new WeakMap<RecordChange, RecordChange>()
  private readonly concealedRows = new WeakMap<SpaceRow, SpaceRow>()

  private constructor(byEntity: Readonly<Record<string, readonly string[]>>) {
    this.fields = new Map(Object.entries(byEntity))
  }

  static of(byEntity: Readonly<Record<string, readonly string[]>>): ServerOnly {
    if (!byOptions.has(byEntity)) byOptions.set(byEntity, new ServerOnly(byEntity))
    return byOptions.get(byEntity)!
  }

  in(entity: string): readonly string[] {
    return this.fields.get(entity) ?? []
  }

  concealRow(row: RecordRow): RecordRow {
    const { entity, id, serial } = row
    if (!this.fields.has(entity)) return row
    return { entity, id, serial, json: JSON.stringify(toTagged(this.conceal(entity, parseRecord(row)))) }
  }

  concealSpaceRow(row: SpaceRow): SpaceRow {
    if (!this.fields.has(row.entity)) return row
    if (!this.concealedRows.has(row)) {
      this.concealedRows.set(row, new SpaceRow(row, undefined, this.conceal(row.entity, row.data)))
    }
    return this.concealedRows.get(row)!
  }

  concealChange(change: RecordChange): RecordChange {
    if (!this.fields.has(change.entity)) return change
    if (!this.concealed.has(change)) {
      const [before, after] = [change.before, change.after].map(
        (record) => record && this.conceal(change.entity, record),
      )
      this.concealed.set(change, { ...change, before, after, json: after && JSON.stringify(toTagged(after)) })
    }
    return this.concealed.get(change)!
  }

  private conceal(entity: string, record: Data): Data {
    return withFieldsOf(undefined, record, this.in(entity))
  }
}

/** A record whose `fields` are as in `source`. Those that it lacks are left out. */
export function withFieldsOf(source: Data | undefined, record: Data, fields: readonly string[]): Data {
  return fillMembers(
    {},
    record,
    fields.map((field) => [field, source && peekOwn(source, field)]),
  )
}

/**
 * Throws if a client's patch, decoded, writes a secret field. A client that has the same model shows a default in such a
 * field, and sends it with a whole record. That is no write, and is ignored.
 */
export function assertNoSecret(
  root: Schema,
  key: RecordAddress,
  { path, value, defaults }: Patch,
  secret: readonly string[],
  context: WriteContext,
): void {
  const isGiven = (field: string): boolean => {
    if (path.length > RECORD_PATH) return path[RECORD_PATH] === field
    const given = isData(value) ? peekOwn(value, field) : undefined
    if (given === undefined || defaults?.includes(field)) return false
    const column = root.concrete(value as Data).columnsByName.get(field)
    // A generated default cannot be told from a value, and a copy or an undo does not list it among the defaults.
    return !column || !(column.isGenerated || equalValues(given, defaultOf(root, key, column, context)))
  }
  const given = secret.filter(isGiven)
  if (given.length === 0) return
  throw new ConstraintError(
    'FORBIDDEN',
    'only the server may write it.',
    key,
    onFields(given, 'Only the server may write it.'),
  )
}
