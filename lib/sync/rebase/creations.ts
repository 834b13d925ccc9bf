import type { Column } from '../../model/column.js'
import { looksLikeDefault } from '../../model/looks-like-default.js'
import { takeGeneratedKey } from '../../model/provenance.js'
import type { StoredRecord } from '../../model/record.js'
import { META, schemaOfRecord } from '../../model/schema.js'
import type { Schema } from '../../model/schema.js'
import { sourceOf } from '../../model/source.js'
import { diff } from '../../patches/diff.js'
import { LIST_RULES } from '../../patches/lists.js'
import { withNotes } from '../../patches/notes.js'
import { RECORD_PATH } from '../../patches/patch.js'
import type { Patch } from '../../patches/patch.js'
import type { Change } from '../../tables/commit.js'
import type { Row } from '../../tables/row.js'
import { splitIncrements } from '../../tables/split-increments.js'
import { peek, peekOwn } from '../../values/container.js'
import { copyInto } from '../../values/copy.js'
import { IS_RECORD } from '../../values/instance.js'
import { indexIdOf } from '../../values/key.js'
import { isObject } from '../../values/leaf.js'
import type { Data } from '../../values/leaf.js'

// A record that is saved under a key which the store does not hold may well exist on the server. Its other fields show
// their defaults, but those only stand in for values that are not known, and must not overwrite them.

interface Creation {
  /** The record as it was created. */
  readonly record: StoredRecord
  /** The attributes that no input has given. */
  defaults: readonly string[]
  /** No input has given the key, so no server can have the record. */
  readonly isKeyGenerated: boolean
  /** The input was a record whose key `make` or a constructor had generated, so no server can have it either. */
  readonly isMadeHere: boolean
  /** It has been made a pending write. */
  isTracked?: true
}

/** An entry lasts until the server has the record, so that a later link also knows what was given. */
const creations = new WeakMap<Row, Creation>()

const NONE: readonly string[] = []

/**
 * Takes note of what an input gives, before it is laid over a record or after it has made one. It returns the
 * attributes that a pending write has as defaults, and that the input now gives with the same value. No commit is going
 * to show that.
 */
export function noteInput(row: Row, input: Data, isNew: boolean): readonly string[] {
  const creation = isNew ? undefined : creations.get(row)
  if (!isNew && !creation) return NONE
  const record = row.record!
  // A record that was made or read holds every field, so there it is the value that tells a default.
  const isRecord = IS_RECORD in input || sourceOf(input) !== undefined
  if (!creation) {
    const { root, model } = schemaOfRecord(record)
    const defaults = attributesOf(record, (column, value, name) => {
      // Saving through a subclass gives the type.
      if (name === model.typeKey && model !== root.model) return false
      return !column || column.lacks(input[name]) || (isRecord && looksLikeDefault(column, value))
    })
    creations.set(row, {
      record,
      defaults,
      isKeyGenerated: root.keyColumns.some((column) => column.lacks(input[column.name])),
      isMadeHere: isRecord && takeGeneratedKey(input),
    })
    return NONE
  }
  // A value that differs is found by its patch. One that does not is meant only if it comes alone: among others, as in
  // a spread or a form's value, it may just be the default that was shown.
  const given = attributesOf(record, (_, __, name) => input[name] !== undefined)
  const isRestated = (name: string): boolean =>
    creation.defaults.includes(name) && input[name] === record[name] && !isObject(input[name])
  const restated = given.length === 1 && !isRecord ? given.filter(isRestated) : NONE
  if (restated.length > 0) creation.defaults = creation.defaults.filter((name) => !restated.includes(name))
  return creation.isTracked ? restated : NONE
}

/** Whether a record that is being created here was given no value for an attribute. */
export function wasDefaulted(row: Row | undefined, name: string): boolean {
  return !!row && !!creations.get(row)?.defaults.includes(name)
}

/** Whether a record is being created here under a key that it has made up, which no server can have. */
export function hasGeneratedKey(row: Row): boolean {
  const creation = creations.get(row)
  return !!creation && (creation.isKeyGenerated || creation.isMadeHere)
}

/** The key of a record that was just created has been made up beforehand, as a form does to tell its rows apart. */
export function markKeyAsGenerated(row: Row): void {
  const creation = creations.get(row)
  if (creation) creations.set(row, { ...creation, isKeyGenerated: true })
}

export function isBeingCreated(row: Row): boolean {
  return creations.has(row)
}

export function forgetCreation(row: Row): void {
  creations.delete(row)
}

/** For a record of which nobody noted the input: the attributes that hold their model's defaults. */
export function likelyDefaults(table: Schema, record: Data): string[] {
  return attributesOf(
    record,
    (column, value, name) => (column ? looksLikeDefault(column, value) : name === META),
    table.concrete(record, record),
  )
}

/**
 * The patches that create a record. An increment, or an edit inside a default, follows as a patch of its own, so that it
 * merges. With `notesKey`, a key that was generated is listed among the defaults.
 */
export function creationPatches(change: Change, notesKey: boolean): Patch[] {
  const { table, row } = change
  const path = [table.schema.entity, indexIdOf(row.id)]
  const creation = creations.get(row)
  if (creation) creation.isTracked = true
  const { start: after, increments } = splitIncrements(change)
  const { record: created = after, defaults = likelyDefaults(table.schema, after) } = creation ?? {}
  const inside: Patch[] = []
  const kept = defaults.filter((name) => {
    if (created === after || name === META) return true
    const edits: Patch[] = []
    diff([...path, name], peek(created, name), peekOwn(after, name), edits, LIST_RULES)
    const isReplaced = edits[0]?.path.length === RECORD_PATH + 1
    if (!isReplaced) for (const edit of edits) inside.push(edit)
    return !isReplaced
  })
  if (notesKey && creation?.isKeyGenerated) kept.push(...table.schema.keyFields)
  return [withNotes(copyInto<Patch>({ op: 'add', path }, 'value', after), { defaults: kept }), ...inside, ...increments]
}

/** The names of a record's attributes that pass a test, leaving out its key. */
export function attributesOf(
  record: Data,
  test: (column: Column | undefined, value: unknown, name: string) => boolean,
  { columnsByName, keyFields }: Schema = schemaOfRecord(record),
): string[] {
  return Object.keys(record).filter(
    (name) => !keyFields.includes(name) && test(columnsByName.get(name), peek(record, name), name),
  )
}
