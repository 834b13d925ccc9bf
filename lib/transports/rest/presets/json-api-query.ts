import type { Schema } from '../../../model/schema.js'
import type { LoadParams } from '../../../protocol/pages.js'
import type { RestFilter, RestQuery } from '../../../protocol/rest-query.js'
import { stemOf } from './api-shapes.js'
import { assertCollation, sortText } from './collation.js'
import type { CollationOptions } from './collation.js'
import { relationshipsOf } from './json-api-dialect.js'
import type { Dialect } from './json-api-dialect.js'
import { apiName } from './naming.js'
import { relationByKey } from './references.js'

/** What JSON:API leaves to each server about lists. */
export interface JsonApiQueryOptions extends CollationOptions {
  /** `'number'` sends `page[number]` and `page[size]`. The default sends `page[offset]` and `page[limit]`. */
  readonly pagination?: 'offset' | 'number'
  /** The server's names for comparisons: `{ '>=': 'min' }` gives `filter[price][min]=5`. */
  readonly operators?: Readonly<Partial<Record<'!=' | '<' | '<=' | '>' | '>=', string>>>
  /** Whether the server takes `sort=id`. Without that, all the rows that tie at the edge of a page are fetched. */
  readonly sortsById?: boolean
}

/** A page of an on-demand query, with `filter`, `sort`, `page` and `include`. */
export function jsonApiQuery(
  query: RestQuery,
  schema: Schema,
  dialect: Dialect,
  options: JsonApiQueryOptions,
): LoadParams {
  const { page, offset, limit, include } = query
  assertCollation(query, options.locale)
  const nameOf = (field: string): string => {
    if (field === String(schema.keyFields)) return 'id'
    const stem = stemOf(field)
    const isLink =
      stem !== undefined && dialect.shapes.membersOf(schema).get(apiName(stem, dialect.naming))?.kind === 'relationship'
    return apiName(relationByKey(schema, field)?.name ?? (isLink ? stem : field), dialect.naming)
  }
  for (const order of query.order) {
    if (relationByKey(schema, order.field)) {
      query.refuse(order, 'JSON:API does not sort by a relationship. Order by an attribute.')
    }
    if (nameOf(order.field) === 'id' && !options.sortsById) {
      query.refuse(order, 'Not every server sorts by id. If yours does, give jsonApi({ sortsById: true }).')
    }
  }
  const conditions = query.filters.map((filter) => {
    const suffix = suffixOf(filter, query, options)
    const values = [filter.value].flat().map(String)
    if (values.some((text) => text === '' || text.includes(','))) {
      query.refuse(
        filter,
        'JSON:API servers split a value at commas, and take an empty one for null. Change the value.',
      )
    }
    return [`filter[${'field' in filter && nameOf(filter.field)}]${suffix}`, values.join()]
  })
  const paths = include.filter((path) => isRelationship(schema, path.split('.')))
  const spelt = paths.map((path) => path.replace(/[^.]+/g, (name) => apiName(name, dialect.naming)))
  return {
    ...Object.fromEntries(conditions),
    sort: sortText(query, nameOf),
    include: spelt.join() || undefined,
    page: options.pagination === 'number' ? { number: page, size: limit } : { offset, limit },
  }
}

function suffixOf(filter: RestFilter, query: RestQuery, { operators = {} }: JsonApiQueryOptions): string {
  const { op } = filter
  if (op === '=' || op === 'in') return ''
  const names: Readonly<Record<string, string | undefined>> = operators
  // A strict bound may go as one that includes its value.
  const name = names[op] ?? names[`${op}=`]
  if (name === undefined) {
    const cure = /[<>!]/.test(op)
      ? `Name it in jsonApi({ operators: { '${op}': … } }).`
      : 'Give the resource a query of its own.'
    return query.refuse(filter, `JSON:API has no standard for this filter. ${cure}`)
  }
  if (names[op] === undefined || (op === '!=' && filter.isNullable)) query.recheck(filter)
  return `[${name}]`
}

/** Whether each step of a path is a relation that linkage can stand for. */
function isRelationship(schema: Schema, [name, ...rest]: readonly string[]): boolean {
  const relation = relationshipsOf(schema).find((each) => each.name === name)
  const { through, hop } = relation?.paths[0] ?? {}
  if (!hop || (through && relation!.pivotName === undefined)) return false
  return rest.length === 0 || (relation!.paths.length === 1 && isRelationship(hop.target, rest))
}
