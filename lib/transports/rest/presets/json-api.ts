import { schemaOf } from '../../../model/schema.js'
import type { Schema } from '../../../model/schema.js'
import { isObject } from '../../../values/leaf.js'
import type { RestResource } from '../options.js'
import { ApiShapes } from './api-shapes.js'
import type { Dialect } from './json-api-dialect.js'
import { jsonApiQuery } from './json-api-query.js'
import type { JsonApiQueryOptions } from './json-api-query.js'
import { payloadsIn } from './json-api-reading.js'
import { resourceOf } from './json-api-writing.js'
import { apiName } from './naming.js'
import type { Naming } from './naming.js'
import { singleKeyPath } from './single-key.js'

/** The options of the `jsonApi` preset. */
export interface JsonApiOptions extends JsonApiQueryOptions {
  /** `'kebab-case'` makes `pageCount` the API's `page-count`. It also spells types and paths. */
  readonly naming?: Naming
  /** The resource types that are not named like their entity, by entity. */
  readonly types?: Readonly<Record<string, string>>
  /** The foreign keys that have no `belongsTo` and that the API takes as attributes, by entity. */
  readonly attributes?: Readonly<Record<string, readonly string[]>>
}

/** JSON:API leaves the total to `meta`. These are the places in which servers put it. */
const TOTALS = ['total', 'page.total', 'pagination.count', 'record_count', 'record-count', 'recordCount', 'count']

/** The options of `restTransport` for a server that follows JSON:API. */
export function jsonApi({ naming, types = {}, attributes = {}, ...lists }: JsonApiOptions = {}): RestResource {
  const typeOf = ({ root: { entity } }: Schema): string =>
    Object.hasOwn(types, entity) ? types[entity]! : apiName(entity, naming)
  const isAttribute = ({ root: { entity } }: Schema, field: string): boolean =>
    Object.hasOwn(attributes, entity) && attributes[entity]!.includes(field)
  const dialect: Dialect = { naming, typeOf, isAttribute, shapes: new ApiShapes() }
  return {
    mediaType: 'application/vnd.api+json',
    omitKey: true,
    path: ({ entity }) => encodeURIComponent(apiName(entity, naming)),
    itemPath: singleKeyPath('JSON:API'),
    query: (query, { model }) => jsonApiQuery(query, schemaOf(model), dialect, lists),
    locale: lists.locale,
    wrap(given, context) {
      dialect.shapes.meet(schemaOf(context.model))
      return { data: resourceOf(given, context, dialect) }
    },
    unwrap(body, { model }) {
      dialect.shapes.meet(schemaOf(model))
      return payloadsIn(body, schemaOf(model), dialect)
    },
    total: (body) => TOTALS.map((path) => valueAt(body, `meta.${path}`)).find((total) => typeof total === 'number'),
  }
}

function valueAt(body: unknown, path: string): unknown {
  return path.split('.').reduce((value, name) => (isObject(value) ? value[name] : undefined), body)
}
