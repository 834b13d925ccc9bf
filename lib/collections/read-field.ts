import { Model } from '../model/model.js'
import { schemaOfRecord } from '../model/schema.js'
import type { Schema } from '../model/schema.js'
import { STORELESS } from '../model/write-context.js'
import { partsOfPath, valueAt } from '../query/field.js'
import { catalogFinder } from '../query/find-catalog.js'
import { PLAIN_ROWS } from '../query/key-list.js'
import { badQuery, fieldName } from '../query/steps.js'
import { shownValue } from '../values/container.js'
import { describeValue } from '../values/errors.js'
import { isObject } from '../values/leaf.js'

export function assertRows(rows: unknown): void {
  if (!Array.isArray(rows)) throw badQuery(`${describeValue(rows)} is no collection. Give an array, as get() returns.`)
}

/** The model of a collection, going by its first row. Undefined for plain objects. */
export function schemaOfRows([first]: readonly unknown[]): Schema | undefined {
  return first instanceof Model ? schemaOfRecord(first) : undefined
}

/**
 * Makes the function that warns about a field, as a query does: once, and through the store that the rows came from.
 */
export function warnerOf(rows: readonly unknown[], field: string): (reason: string) => void {
  let hasWarned = false
  return (reason) => {
    if (hasWarned) return
    hasWarned = true
    const context = catalogFinder(undefined)(rows)?.database.context ?? STORELESS
    context.warnOf(schemaOfRows(rows) ?? PLAIN_ROWS, field, reason)
  }
}

/** Each row's value for a field, a getter or a dotted path, in the order of the rows. */
export function readField(rows: readonly unknown[], field: string): unknown[] {
  assertRows(rows)
  const path = partsOfPath(fieldName(field))
  const warn = warnerOf(rows, field)
  const onList = (): void => warn('the path leads into a list. Give an index, or map the rows yourself.')
  // `valueAt` does not copy a stored date or Map. Showing each step keeps those, and what they hold, from the caller.
  const step = (value: unknown, name: string): unknown => shownValue(valueAt(value, [name], onList))
  const values = rows.map((row) =>
    isObject(row) && Object.hasOwn(row, field) ? step(row, field) : path.reduce(step, row),
  )
  if (values.every((value) => value === undefined) && isUnavailable(rows, path[0]!)) {
    warn(
      'no record has this field. Check the name, load the relation with with(), or show the field with makeVisible().',
    )
  }
  return values
}

/** Plain objects may lack an optional property, and records the field of another subtype. Neither is a mistake. */
function isUnavailable(rows: readonly unknown[], name: string): boolean {
  const declares = ({ fields }: Schema): boolean => Object.hasOwn(fields, name)
  const lacks = (row: unknown): boolean => {
    if (!(row instanceof Model) || (row as object as Record<string, unknown>)[name] !== undefined) return false
    const schema = schemaOfRecord(row)
    return declares(schema) || !(name in row || schema.root.family().some(declares))
  }
  return rows.length > 0 && rows.every(lacks)
}
