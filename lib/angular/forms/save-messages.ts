import { schemaOf } from '../../model/schema.js'
import type { Schema } from '../../model/schema.js'
import { fieldOfIssue, ValidationError } from '../../model/validation.js'
import { SyncError } from '../../protocol/errors.js'
import type { Rejection } from '../../protocol/transport.js'
import { messagesIn } from '../../transports/rest/field-errors.js'
import { describePlace, EntityStoreError, messageOf } from '../../values/errors.js'
import { tokenAt, tokenOfKey } from '../../values/key.js'
import type { Token } from '../../values/key.js'
import { isObject } from '../../values/leaf.js'
import type { Data } from '../../values/leaf.js'
import { sameValue } from './control-values.js'
import type { FormRelation, FormShape } from './form-shape.js'
import { BadInputs } from './write-edits.js'

export type ControlPath = readonly string[]

/** Where a message belongs. A row is known by its key, since it may be moved while the message shows. */
export interface MessagePlace {
  readonly row?: { readonly of: FormRelation; readonly id: Token }
  /** From the row, or else from the record. */
  readonly path: ControlPath
}

/** One reason why a save has failed. Without a place, it is about the whole form. */
export interface SaveMessage {
  readonly text: string
  readonly place?: MessagePlace | undefined
}

/** Finds the places in a form's value that the errors of its save are about. */
export class SaveMessages {
  constructor(
    private readonly shape: FormShape,
    private readonly value: Data,
  ) {}

  of(error: unknown): SaveMessage[] {
    if (error instanceof BadInputs) return error.errors.flatMap((each) => this.of(each))
    if (error instanceof SyncError && error.rejections) {
      // The rows of a record that was refused are refused with it, which says nothing new.
      const causes = error.rejections.filter(({ code }) => code !== 'DEPENDENCY')
      return (causes.length > 0 ? causes : error.rejections).flatMap((each) => this.ofRejection(each))
    }
    if (!(error instanceof EntityStoreError)) return [{ text: messageOf(error) }]
    const record = this.placeOfRecord(error.entity, error.key)
    if (error instanceof ValidationError && error.issues.length > 0) {
      return error.issues.map((issue) => this.message(issue.message, record, fieldOfIssue(issue)))
    }
    // The last sentence of a reason is its cure, which speaks to the programmer. It stays in the session's `error`.
    const cause = error.field === undefined ? error.reason : error.reason.replace(/(?<=\.) [A-Z][^"]*("[^"]*"\.)?$/, '')
    return [this.message(cause.charAt(0).toUpperCase() + cause.slice(1), record, error.field)]
  }

  private ofRejection({ fields, records, patches, reason, body }: Rejection): SaveMessage[] {
    const general = (messagesIn(body).get('') ?? []).map((text) => ({ text }))
    if (!fields) return general.length > 0 ? general : [{ text: reason }]
    // A hub judges a transaction whole, and starts its reason with the record that it objects to.
    const objected = patches.find(({ path }) =>
      reason.startsWith(describePlace({ entity: `${path[0]}`, key: path[1] })),
    )
    const [entity, indexId] = records?.[''] ?? (objected ?? patches[0])?.path ?? []
    const subject = this.placeOfRecord(entity as string | undefined, indexId)
    const named = Object.entries(fields).flatMap(([field, texts]) => {
      // The longest path that leads to a record of the request.
      const [row] = Object.keys(records ?? {})
        .filter((path) => path !== '' && `${field}.`.startsWith(`${path}.`))
        .sort((a, b) => b.length - a.length)
      const record = row === undefined ? subject : this.placeOfRecord(...records![row]!)
      const below = row === undefined || !record ? field : field.slice(row.length + 1)
      return texts.map((text) => this.message(text, record, below))
    })
    return general.length + named.length > 0 ? [...general, ...named] : [{ text: reason }]
  }

  private message(text: string, record: MessagePlace | undefined, field: string | undefined): SaveMessage {
    const path = [...(record?.path ?? []), ...(field?.split(/[.[\]]+/).filter(Boolean) ?? [])]
    if (!record || (!record.row && path.length === 0)) return { text: field ? `${field}: ${text}` : text }
    const of = record.row ? undefined : this.shape.relation(path[0]!)
    if (!of || (path.length === 1 && of.relation.many)) return { text, place: { ...record, path } }
    if (of.asKeys) return { text, place: { path: [of.name] } }
    const { many } = of.relation
    const id = this.shape.idOf(of, this.value, this.shape.itemsOf(of, this.value)[many ? Number(path[1]) : 0])
    return { text, place: id === undefined ? { path } : { row: { of, id }, path: path.slice(many ? 2 : 1) } }
  }

  /** The place of the form's record, of one of its rows, or of a row's pivot. */
  private placeOfRecord(entity: string | undefined, key: unknown): MessagePlace | undefined {
    const { shape, value } = this
    const isOf = (schema: Schema): boolean =>
      [schema.root, ...[...schema.types.values()].map(schemaOf), schema].some((each) => each.entity === entity)
    const names = (schema: Schema, record: unknown): boolean => {
      const { byKey } = shape.database.table(schema)
      const [own, id] = [isObject(record) ? tokenAt(record, schema.keyFields) : undefined, idIn(schema, key)]
      return own !== undefined && id !== undefined && byKey.currentId(own) === byKey.currentId(id)
    }
    if (isOf(shape.schema) && (names(shape.schema, value) || idIn(shape.schema, key) === undefined)) return { path: [] }
    for (const of of shape.relations) {
      const { pivotName, paths } = of.relation
      const [target, through] = [
        shape.targetOf(of, value),
        pivotName === undefined ? undefined : paths[0]!.through!.target,
      ]
      if (of.asKeys && (isOf(target) || (through && isOf(through)))) return { path: [of.name] }
      for (const [id, row] of shape.byId(of, value) as Map<Token, Data>) {
        if (isOf(target) && names(target, row)) return { row: { of, id }, path: [] }
        if (through && isOf(through) && names(through, row[pivotName!])) return { row: { of, id }, path: [pivotName!] }
      }
    }
    return undefined
  }
}

function idIn(schema: Schema, key: unknown): Token | undefined {
  try {
    return tokenOfKey(schema, key)
  } catch {
    // The error may be about the key itself.
    return undefined
  }
}

/** The path to a place in a form's value, unless its row is not there. */
export function pathTo(shape: FormShape, value: Data, { row, path }: MessagePlace): ControlPath | undefined {
  if (!row) return path
  const { of } = row
  const id = shape.database.table(shape.targetOf(of, value)).byKey.currentId(row.id)
  const at = shape.itemsOf(of, value).findIndex((item) => shape.idOf(of, value, item) === id)
  return at < 0 ? undefined : [of.name, ...(of.relation.many ? [String(at)] : []), ...path]
}

/** Whether two values of a form have the same at a place. */
export function isUnchanged(shape: FormShape, place: MessagePlace, before: Data, after: Data): boolean {
  const [was, is] = [pathTo(shape, before, place), pathTo(shape, after, place)]
  return !!was && !!is && sameValue(valueAt(before, was), valueAt(after, is))
}

/** What a value has at a path, or at the longest part of the path that is inside it. */
function valueAt(value: unknown, path: ControlPath): unknown {
  return path.reduce((part, name) => (isObject(part) ? part[name] : part), value)
}
