import type { Column } from '../../model/column.js'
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
}

/** An entry lasts until the server has the record, so that a later link also knows what was given. */
const creations = new WeakMap<Row, Creation>()

export function noteInput(row: Row, input: Data, isNew: boolean): void {
  const record = row.record!
  if (isNew) {
    // A record that was made or read holds every field, so there it is the value that tells a default.
    const isRecord = IS_RECORD in input || sourceOf(input) !== undefined
    const defaults = attributesOf(record, (column, value) =>
      column ? column.lacks(input[column.name]) || (isRecord && column.isDefault(value)) : true,
    )
    creations.set(row, { record, defaults })
    return
  }
  const creation = creations.get(row)
  // A scalar that is given counts even if it equals the default. In an object, it is the changed parts that count.
  if (creation) {
    creation.defaults = creation.defaults.filter((name) => input[name] === undefined || isObject(input[name]))
  }
}

export function forgetCreation(row: Row): void {
  creations.delete(row)
}

/** For a record of which nobody noted the input: the attributes that hold their model's defaults. */
export function likelyDefaults(table: Schema, record: Data): string[] {
  return attributesOf(
    record,
    (column, value, name) => column?.isDefault(value) ?? name === META,
    table.concrete(record, record),
  )
}

/** The patches that create a record. An edit inside a default follows as a patch of its own, so that it merges. */
export function creationPatches({ table, row, after }: Change): Patch[] {
  const path = [table.schema.entity, indexIdOf(row.id)]
  const { record: created = after!, defaults = likelyDefaults(table.schema, after!) } = creations.get(row) ?? {}
  const inside: Patch[] = []
  const kept = defaults.filter((name) => {
    if (created === after || name === META) return true
    const edits: Patch[] = []
    diff([...path, name], peek(created, name), peekOwn(after!, name), edits, LIST_RULES)
    const isReplaced = edits[0]?.path.length === RECORD_PATH + 1
    if (!isReplaced) for (const edit of edits) inside.push(edit)
    return !isReplaced
  })
  return [withNotes(copyInto<Patch>({ op: 'add', path }, 'value', after), { defaults: kept }), ...inside]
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
