import { BooleanCast, DateCast, DayCast, NumberCast, StringCast } from '../../../model/casts.js'
import type { Schema } from '../../../model/schema.js'
import type { RestField, RestFilter, RestOrder, RestValue } from '../../../protocol/rest-query.js'
import { isNull, operandsOf } from '../../../query/comparison.js'
import type { CompareFilter } from '../../../query/comparison.js'
import { resolveField } from '../../../query/field.js'
import type { Field } from '../../../query/field.js'
import { keysIn } from '../../../query/key-list.js'
import type { Filter } from '../../../query/plan.js'
import type { Sort } from '../../../query/stages.js'
import { isDate, isObject } from '../../../values/leaf.js'
import { ClauseError, LOAD_WHOLE } from './clause-error.js'

/** A filter as the `query` option is given it: those that must all hold, or undefined if no row can pass. */
export function restFiltersOf(schema: Schema, filter: Filter): RestFilter[] | undefined {
  switch (filter.kind) {
    case 'compare':
      return comparisonsOf(schema, filter)
    case 'like': {
      const { field, value, caseSensitive } = filter
      if (/^%+$/.test(value as string)) return comparisonsOf(schema, { kind: 'compare', field, op: '!=', value: null })
      return [{ ...restFieldOf(schema, field, filter), op: caseSensitive ? 'like' : 'ilike', value: value as string }]
    }
    case 'key': {
      const [field, ...more] = schema.keyFields as [string, ...string[]]
      if (more.length > 0) throw new ClauseError(schema, filter, 'Filter by the fields of the composite key.')
      return comparisonsOf(schema, { kind: 'compare', field, op: '=', value: keysIn(filter.value, schema) })
    }
    case 'all': {
      const parts = filter.filters.map((part) => restFiltersOf(schema, part))
      return parts.includes(undefined) ? undefined : (parts as RestFilter[][]).flat()
    }
    case 'any': {
      const branches = filter.filters.map((part) => restFiltersOf(schema, part)).filter((part) => part !== undefined)
      if (branches.some(({ length }) => length === 0)) return []
      const flat = branches.flatMap((parts) =>
        parts.length === 1 && parts[0]!.op === 'or' ? parts[0]!.value : [parts],
      )
      return branches.length < 2 ? branches[0] : [{ op: 'or', value: flat }]
    }
    default:
      throw new ClauseError(schema, filter, `A list is filtered by its own fields only. ${LOAD_WHOLE}`)
  }
}

export function restOrderOf(schema: Schema, sort: Sort): RestOrder {
  const { by, descending, options = {} } = sort
  if (typeof by !== 'string') throw new ClauseError(schema, sort, LOAD_WHOLE)
  if (options.numeric) {
    throw new ClauseError(schema, sort, 'A server does not sort digits in text by their value. Drop numeric.')
  }
  const locale = options.locale === undefined ? undefined : [options.locale].flat()[0]
  return { ...restFieldOf(schema, by, sort), direction: descending ? 'desc' : 'asc', locale }
}

export function restFieldOf(schema: Schema, name: string, clause: Filter | Sort): RestField {
  const field = resolveField(name, { schema })
  const { column, relations, path, undeclared } = field
  if (relations.length > 0 || undeclared || (!column && path.at(-1) === 'length')) {
    throw new ClauseError(schema, clause, `This is no stored field of the model. ${LOAD_WHOLE}`)
  }
  if (column?.hasGet && !column.conversion?.set) {
    throw new ClauseError(schema, clause, `The field shows another value than the server has. ${LOAD_WHOLE}`)
  }
  return { field: name, type: typeOf(field), isNullable: !column || (column.allowsNull && column.keyPart < 0) }
}

function typeOf({ column, isKey }: Field): RestField['type'] {
  const { cast, type } = column ?? {}
  if (cast instanceof DateCast || cast instanceof DayCast) return 'date'
  if (isKey) return 'key'
  if (cast instanceof NumberCast || cast instanceof BooleanCast || cast instanceof StringCast) {
    return cast instanceof NumberCast ? 'number' : cast instanceof BooleanCast ? 'boolean' : 'string'
  }
  return !cast && (type === 'string' || type === 'number' || type === 'boolean') ? type : 'unknown'
}

function comparisonsOf(schema: Schema, filter: CompareFilter): RestFilter[] | undefined {
  const { op } = filter
  const field = restFieldOf(schema, filter.field, filter)
  const isEquality = op === '=' || op === '!='
  const operands = operandsOf(isEquality ? filter.value : [filter.value], schema.columnsByName.get(filter.field))
  const values = [
    ...new Set(operands.filter((each) => !isNull(each)).map((each) => valueOf(schema, filter, field, each))),
  ]
  const [value] = values
  if (!isEquality) return value === undefined ? undefined : [{ ...field, op, value }]
  const listed: RestFilter | undefined =
    values.length > 1
      ? { ...field, op: op === '=' ? 'in' : 'notIn', value: values }
      : value === undefined
        ? undefined
        : { ...field, op, value }
  const nullTest: RestFilter | undefined =
    field.isNullable && operands.some(isNull) ? { ...field, op: 'isNull', value: op === '=' } : undefined
  if (op === '=' && listed && nullTest) return [{ op: 'or', value: [[listed], [nullTest]] }]
  const only = listed ?? nullTest
  return only ? [only] : op === '=' ? undefined : []
}

/** The store takes `'5'` for 5 and 1 for true, so a value is given the type that the server knows the field by. */
function valueOf(schema: Schema, filter: Filter, { type }: RestField, value: unknown): RestValue {
  if (isDate(value) && !Number.isNaN(value.getTime())) return value.toISOString()
  if (isObject(value) || (typeof value === 'number' && !Number.isFinite(value))) {
    throw new ClauseError(
      schema,
      filter,
      'A URL cannot carry this value. Give text, a finite number, a boolean or a date.',
    )
  }
  if (type === 'boolean' && (value === 0 || value === 1)) return value === 1
  if (type === 'number' && typeof value === 'string' && String(Number(value)) === value) return Number(value)
  return typeof value === 'bigint' ? String(value) : (value as RestValue)
}
