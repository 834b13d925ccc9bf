import { changesBetween } from '../../history/changes.js'
import type { Attribute } from '../../model/attribute.js'
import { DayCast, NumberCast, StringCast } from '../../model/casts.js'
import { isBlank } from '../../model/coercion.js'
import type { Schema } from '../../model/schema.js'

// How one field's value differs between a record and a control. Controls say "empty" in many ways: with null, with the
// empty text, or with NaN. A field has one way, or none.

/** Stands for an emptied control whose field cannot be empty, such as `number(0)`. */
export const MISSING = /* @__PURE__ */ Symbol('missing')

export function sameValue(a: unknown, b: unknown): boolean {
  return !('value' in changesBetween({ value: a }, { value: b }))
}

function holdsText(schema: Schema, name: string): boolean {
  const column = schema.columnsByName.get(name)
  if (column?.cast) return column.cast instanceof StringCast || column.cast instanceof DayCast
  return column?.type === 'string'
}

/** What a control is given for a record's value. */
export function toControl(schema: Schema, name: string, value: unknown): unknown {
  return value === null && holdsText(schema, name) ? '' : value
}

/** What is written for a control's value. */
export function fromControl(schema: Schema, name: string, value: unknown): unknown {
  const column = schema.columnsByName.get(name)
  if (!column) return value
  const isNumber = column.cast ? column.cast instanceof NumberCast : column.type === 'number'
  if (!(value === null || value === '' || Number.isNaN(value) || (isNumber && isBlank(value)))) return value
  const { nulls, initial } = schema.fields[name] as Attribute
  // Every attr() allows null, so only its default tells that it is meant for text.
  if (column.type === 'attr' && !column.cast && typeof initial === 'string') return ''
  if (nulls === 'allow' || column.type === 'uid') return null
  if (holdsText(schema, name) && !(column.cast instanceof DayCast)) return ''
  return column.type === 'boolean' ? false : MISSING
}

/** Whether two values of a control would be stored alike. */
export function sameInput(schema: Schema, name: string, a: unknown, b: unknown): boolean {
  return sameValue(fromControl(schema, name, a), fromControl(schema, name, b))
}
