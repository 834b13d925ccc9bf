import type { Schema } from '../../../model/schema.js'
import type { LoadParams } from '../../../protocol/pages.js'
import type { RestFilter, RestQuery } from '../../../protocol/rest-query.js'
import { stemOf } from './api-shapes.js'
import { assertCollation, sortText } from './collation.js'
import { apiName } from './naming.js'
import type { Naming } from './naming.js'
import { relationByKey } from './references.js'

const LOOKUPS = { '=': '', '<': '__lt', '<=': '__lte', '>': '__gt', '>=': '__gte', in: '__in', isNull: '__isnull' }

/** A pattern whose only wildcards are a `%` at either end. */
const SIMPLE_PATTERN = /^(%*)((?:[^%_\\]|\\.)*)(%*)$/s

/** A page of an on-demand query, for django-filter and `OrderingFilter`. */
export function djangoQuery(
  query: RestQuery,
  schema: Schema,
  naming: Naming | undefined,
  locale: string | undefined,
): LoadParams {
  assertCollation(query, locale)
  const nameOf = (field: string): string => {
    const isKey = query.filters.some((each) => each.op !== 'or' && each.field === field && each.type === 'key')
    const own = relationByKey(schema, field)?.name ?? (isKey && !isTaggedKey(schema, field) ? stemOf(field) : undefined)
    return (own ?? field)
      .split('.')
      .map((part) => apiName(part, naming))
      .join('__')
  }
  const conditions = query.filters.map((filter) => {
    if (filter.op === 'or') return query.refuse(filter, 'django-filter has no OR. Make a query for each alternative.')
    const [lookup, value] = lookupOf(filter, query, locale)
    const values = [value].flat().map(String)
    if (values.some((text) => text === '' || text !== text.trim() || (filter.op === 'in' && text.includes(',')))) {
      query.refuse(
        filter,
        'django-filter ignores an empty value, trims spaces, and splits a list at commas. Change the value.',
      )
    }
    return [nameOf(filter.field) + lookup, values.join()]
  })
  const { page, limit, offset } = query
  // Each paginator reads its own parameters, and ignores those of the others.
  const position = page > 1 && { page, offset }
  return { ...Object.fromEntries(conditions), ordering: sortText(query, nameOf), ...position, page_size: limit, limit }
}

function lookupOf(
  filter: Exclude<RestFilter, { op: 'or' }>,
  query: RestQuery,
  locale: string | undefined,
): [string, unknown] {
  const { op, value } = filter
  if (op === '!=' || op === 'notIn') {
    return query.refuse(filter, 'django-filter has no lookup that excludes. List the values that are wanted.')
  }
  if (op !== 'like' && op !== 'ilike') return [LOOKUPS[op], value]
  const [, before, escaped, after] = SIMPLE_PATTERN.exec(value) ?? []
  if (escaped === undefined) return query.refuse(filter, 'Django has a wildcard only at either end. Use % there.')
  const text = escaped.replace(/\\(.)/gs, '$1')
  const foreign = text.replace(/\p{ASCII}/gu, '')
  if (op === 'ilike' && locale === undefined && foreign.toLowerCase() !== foreign.toUpperCase()) {
    query.refuse(
      filter,
      'SQLite ignores the case of ASCII letters only. For another database, give the preset its locale.',
    )
  }
  // SQLite ignores case in every LIKE, and MySQL accents too.
  if (op === 'like' || locale !== undefined) query.recheck(filter)
  const lookup = before && after ? 'contains' : before ? 'endswith' : after ? 'startswith' : 'exact'
  return [op === 'ilike' ? `__i${lookup}` : lookup === 'exact' ? '' : `__${lookup}`, text]
}

/** A generic foreign key is two ordinary fields to Django. */
function isTaggedKey(schema: Schema, field: string): boolean {
  return schema.columnsByName.has(field.replace(/Id$/, 'Type').replace(/_id$/, '_type'))
}
