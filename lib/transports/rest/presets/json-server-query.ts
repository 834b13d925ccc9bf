import { schemaOf } from '../../../model/schema.js'
import type { Schema } from '../../../model/schema.js'
import type { LoadParams } from '../../../protocol/pages.js'
import type { RestFilter, RestQuery } from '../../../protocol/rest-query.js'
import type { RestContext } from '../options.js'
import { assertCollation, sortText } from './collation.js'

export const JSON_SERVER_LOCALE = 'en'

const SUFFIXES: Readonly<Record<string, string>> = {
  '=': '',
  '!=': '_ne',
  '<': '_lt',
  '<=': '_lte',
  '>': '_gt',
  '>=': '_gte',
}

/** A page of an on-demand query, for json-server 1. */
export function jsonServerQuery(query: RestQuery, { model }: RestContext): LoadParams {
  const schema = schemaOf(model)
  for (const order of query.order) {
    if (order.type === 'key' || schema.keyFields.includes(order.field)) {
      query.refuse(order, "json-server sorts keys as text, with '10' before '2'. Order by another field.")
    }
    if (order.type === 'boolean') query.refuse(order, 'json-server sorts false as null. Filter by the field instead.')
  }
  assertCollation({ ...query, filters: [] }, JSON_SERVER_LOCALE)
  return {
    ...Object.assign({}, ...query.filters.map((filter) => conditionOf(filter, query))),
    _sort: sortText(query),
    _embed: query.include.filter((name) => isEmbeddable(schema, name)),
    _page: query.page,
    _per_page: query.limit,
  }
}

function conditionOf(filter: RestFilter, query: RestQuery): LoadParams {
  const suffix = SUFFIXES[filter.op]
  if (filter.op === 'or' || suffix === undefined) {
    return query.refuse(
      filter,
      'json-server compares a field with one value only. Use =, !=, <, <=, > or >=, or sync the model whole.',
    )
  }
  const { field, op, value, type, isNullable } = filter
  if (value === '') query.refuse(filter, 'json-server ignores an empty value. Load the model whole.')
  if (typeof value === 'number' && !Number.isSafeInteger(value)) {
    query.refuse(filter, 'json-server drops the decimals of a value. Give a whole number.')
  }
  if (op !== '=' && op !== '!=') {
    const isNumeric = typeof value === 'number' && type !== 'key' && field !== 'id'
    if (!isNumeric) {
      query.refuse(filter, 'json-server has ranges only of numbers, and its keys are text. Use a number field.')
    }
  } else if (isNullable) {
    // A null passes every test for equality or inequality, and fails every range.
    if (op === '=' && type === 'number') return { [`${field}_gte`]: value, [`${field}_lte`]: value }
    query.recheck(filter)
  }
  return { [field + suffix]: value }
}

/**
 * `_embed` goes by names alone, and compares keys without converting them. An id is always text there, so children are
 * found only if their foreign key is text too. A parent that is not found is fetched by its key.
 */
function isEmbeddable(schema: Schema, name: string): boolean {
  const relation = schema.findRelation(name)
  const { hop, through } = relation?.paths[0] ?? {}
  if (!hop || through || hop.tag || hop.list) return false
  const [from, to, entity] = [String(hop.from), String(hop.to), hop.target.root.entity]
  if (hop.holder === 'source') return from === `${name}Id` && to === 'id' && entity === `${name}s`
  const isNamed = name === entity && name.endsWith('s') && to === `${schema.root.entity.replace(/s$/, '')}Id`
  return relation!.many && isNamed && from === 'id' && hop.target.columnsByName.get(to)?.type === 'string'
}
