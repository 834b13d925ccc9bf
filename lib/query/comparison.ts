import type { Column } from '../model/column.js'
import type { StoredRecord } from '../model/record.js'
import type { KeyLookup } from '../tables/key-lookup.js'
import { timeIn } from '../values/date-text.js'
import { equalValues } from '../values/equality.js'
import { describeValue } from '../values/errors.js'
import { isInstance } from '../values/instance.js'
import { tokenOf } from '../values/key.js'
import type { Token } from '../values/key.js'
import { isDate, isObject } from '../values/leaf.js'
import { compareKeys, looseKeyOf, looseTokenOf, sortKeyOf } from '../values/order.js'
import type { SortKey } from '../values/order.js'
import { sameJson } from '../values/plain-json.js'
import { orderedKeys, sortKeyOfKey } from './field-reader.js'
import type { FieldReader } from './field-reader.js'
import type { Comparison, Filter } from './plan.js'
import { badQuery } from './steps.js'

export type CompareFilter = Extract<Filter, { kind: 'compare' }>
type Test = (subject: StoredRecord) => boolean

export const HOLDS: Readonly<Record<Comparison, (order: number) => boolean>> = {
  '=': (order) => order === 0,
  '!=': (order) => order !== 0,
  '<': (order) => order < 0,
  '<=': (order) => order <= 0,
  '>': (order) => order > 0,
  '>=': (order) => order >= 0,
}

export function isNull(value: unknown): value is null | undefined {
  return value === null || value === undefined
}

export function operandsOf(value: unknown, column: Column | undefined): readonly unknown[] {
  const values = Array.isArray(value) ? value : value instanceof Set ? [...value] : [value]
  return column?.cast ? values.map((each) => column.cast!.operandFor(each)) : values
}

/** A key is compared as joins and `find` compare it, so `'007'` is not the key 7. Other values have many spellings. */
function tokenizerOf(column: Column | undefined): typeof tokenOf {
  return column && column.keyPart >= 0 ? tokenOf : looseTokenOf
}

/** The tokens that an index must be asked for, if an index can answer the filter. */
export function tokensOf({ op, value }: CompareFilter, column: Column): Token[] | undefined {
  const tokens = op === '=' ? operandsOf(value, column).map(tokenizerOf(column)) : [undefined]
  return tokens.includes(undefined) ? undefined : [...new Set(tokens as Token[])]
}

/**
 * A list means IN, and null means IS NULL. As in SQL, a null field is never unequal to a value. Two texts are equal
 * only letter by letter, while text and a number or a date are equal if the text spells it. A key also
 * equals the former keys of the record that it names.
 */
export function equality(
  { op, value, isLiteral }: CompareFilter,
  { field, read, complain }: FieldReader,
  byKey: KeyLookup | undefined,
): Test {
  const values = operandsOf(value, field.column)
  const tokenize = tokenizerOf(field.column)
  const tokens = new Set(values.map(tokenize))
  const texts = new Set(values.filter((item) => typeof item === 'string'))
  const others = new Set(values.filter((item) => typeof item !== 'string').map(tokenize))
  const objects = values.filter((item) => isObject(item) && tokenize(item) === undefined)
  const nullMatches = op === '=' ? values.some(isNull) : values.length === 0
  const isAmongObjects = (actual: unknown): boolean => {
    if (!isInstance(actual)) return objects.some((item) => equalValues(item, actual))
    if (Object.keys(actual).length > 0) return objects.some((item) => sameJson(item, actual))
    if (!values.every(isNull)) {
      complain('the value shows nothing to compare. Give its class a valueOf, or use a path into it.')
    }
    return false
  }
  const isAmong = (actual: unknown): boolean => {
    if (typeof actual === 'string') return texts.has(actual) || (others.size > 0 && others.has(tokenize(actual)))
    const token = tokenize(actual)
    return token === undefined ? isAmongObjects(actual) : tokens.has(token)
  }
  return (subject) => {
    const actual = read(subject)
    if (isNull(actual)) return nullMatches
    const formerKeys = isLiteral ? undefined : byKey?.formerKeys
    const isEqual = isAmong(actual) || !!formerKeys?.formerValues(field.column, actual, subject).some(isAmong)
    return isEqual === (op === '=')
  }
}

export function range({ op, value: given }: CompareFilter, reader: FieldReader, entity: string | undefined): Test {
  const { field, read, complain } = reader
  const [value] = operandsOf([given], field.column)
  const bound = sortKeyOf(value)
  if (bound === null && isObject(value)) {
    throw badQuery(
      `${describeValue(value)} has no order. Compare with a number, a string or a date.`,
      entity,
      field.name,
    )
  }
  const keyOf = orderedKeys(sortKeyOf, complain)
  const holds = HOLDS[op]
  const isMet = (a: SortKey, b: SortKey): boolean => a !== null && b !== null && holds(compareKeys(a, b))
  if (typeof value !== 'string') {
    return (subject) => {
      const actual = read(subject)
      return isMet(typeof actual === 'string' ? textBeside(value, actual) : keyOf(actual), bound)
    }
  }
  // Two texts compare as they sort, so that `where('id', '>', last.id)` gives the next page.
  const textKeyOf = field.isKey ? sortKeyOfKey : sortKeyOf
  const textBound = textKeyOf(value)
  return (subject) => {
    const actual = read(subject)
    if (isNull(actual)) return false
    if (typeof actual === 'string') return isMet(textKeyOf(actual), textBound)
    const limit = textBeside(actual, value)
    if (limit === null) {
      complain(`${describeValue(value)} cannot be compared with the field's values. Give ISO text or a number.`)
    }
    return isMet(keyOf(actual), limit)
  }
}

/** What a text counts as beside a value of another type. Beside a date or a cast object, other text has no order. */
function textBeside(other: unknown, text: string): SortKey {
  if (isDate(other)) return sortKeyOf(timeIn(text))
  const key = looseKeyOf(text)
  return typeof key === 'string' && isObject(other) && typeof sortKeyOf(other) !== 'string' ? null : key
}
