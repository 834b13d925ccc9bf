import { RECORD_PATH } from '../../../patches/patch.js'
import type { Patch } from '../../../patches/patch.js'
import type { HeldRecords } from '../../../protocol/held-records.js'
import { placesOf } from '../../../protocol/queries.js'
import type { JoinQuery, RemoteQuery } from '../../../protocol/queries.js'
import { fromTagged } from '../../../values/tagged-json.js'

/** A record that has changed: all of it, or one of its fields. */
export type RecordNews = readonly [entity: string, field: string | undefined]

export function newsOf({ path }: Pick<Patch, 'path'>): RecordNews {
  return [String(path[0]), path.length > RECORD_PATH ? String(path[RECORD_PATH]) : undefined]
}

/** Tells which changes concern a query. */
export class QueryInterest {
  readonly remote: RemoteQuery
  readonly entities: readonly string[]
  /** Its answer has a number, which does not show whether a write is in it. */
  readonly hasNumbers: boolean

  constructor(
    private readonly text: string,
    private readonly held: HeldRecords,
  ) {
    const remote = (this.remote = fromTagged(JSON.parse(text)) as RemoteQuery)
    const places = placesOf(remote)
    this.entities = [
      remote.model[0],
      ...places.flatMap((place) => ((place as JoinQuery).to ?? []) as readonly string[]),
    ]
    this.hasNumbers = places.some(({ counts, offset }) => counts || offset)
  }

  /** A record that the query's rows refer to concerns it too, since a server may cascade its delete or replace its key. */
  isConcerned([entity, field]: RecordNews): boolean {
    const refersToIt = (): boolean =>
      this.held
        .references()
        .some(({ holder, target }) => target.schema.entity === entity && this.entities.includes(holder.schema.entity))
    return this.entities.includes(entity) || (field === undefined && refersToIt())
  }

  /** Whether a change may alter which rows a list has, or their order. In doubt, it may. */
  mayMove([entity, field]: RecordNews): boolean {
    if (!this.entities.includes(entity)) return false
    if (field === undefined || this.text.includes(JSON.stringify(field).slice(0, -1))) return true
    return this.held
      .references()
      .some(
        ({ holder, fields, tag }) =>
          holder.schema.entity === entity && (fields.includes(field) || tag?.field === field),
      )
  }
}
