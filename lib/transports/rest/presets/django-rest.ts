import { schemaOf } from '../../../model/schema.js'
import type { BoundRelation, Schema } from '../../../model/schema.js'
import { isData } from '../../../values/container.js'
import { isKeyPart } from '../../../values/key.js'
import type { Data } from '../../../values/leaf.js'
import { relationsOf } from '../model-members.js'
import type { RestResource } from '../options.js'
import { ApiShapes, plainFieldsOf, stemOf } from './api-shapes.js'
import type { CollationOptions } from './collation.js'
import { djangoQuery } from './django-query.js'
import { apiName, withApiNames, withFieldNames } from './naming.js'
import type { Naming } from './naming.js'
import { referenceOf } from './references.js'

/** The options of the `djangoRest` preset. */
export interface DjangoRestOptions extends CollationOptions {
  /** `'snake_case'` makes the field `pageCount` the API's `page_count`. By default, names go as they are. */
  readonly naming?: Naming
}

/** The options of `restTransport` for the routers and model serializers of Django REST framework. */
export function djangoRest({ naming, locale }: DjangoRestOptions = {}): RestResource {
  // A member is true while all its values could be keys.
  const shapes = new ApiShapes<boolean>()

  function fromApi(schema: Schema, item: unknown): unknown {
    shapes.meet(schema)
    if (!isData(item)) return item
    const shown = shapes.membersOf(schema)
    for (const [name, value] of Object.entries(item)) {
      shown.set(name, shown.get(name) !== false && (value === null || isKeyPart(value)))
    }
    const payload = withFieldNames(schema, item, naming)
    for (const relation of relationsOf(schema)) convertNested(payload, relation, fromApi)
    return payload
  }

  function toApi(schema: Schema, attributes: unknown): unknown {
    if (!isData(attributes)) return attributes
    shapes.meet(schema)
    const members = { ...attributes }
    for (const relation of relationsOf(schema)) {
      nameForeignKey(members, relation, naming)
      convertNested(members, relation, toApi)
    }
    return { ...withApiNames(schema, members, naming), ...impliedRelations(schema, members, shapes, naming) }
  }

  return {
    trailingSlash: true,
    omitKey: true,
    // Django does nothing with the header, and django-cors-headers refuses it by default.
    idempotencyKey: false,
    total: (body) => (isData(body) && typeof body.count === 'number' ? body.count : undefined),
    query: (query, { model }) => djangoQuery(query, schemaOf(model), naming, locale),
    locale,
    wrap: (attributes, { model }) => toApi(schemaOf(model), attributes),
    unwrap(body, { op, model }) {
      const content = op === 'list' && isData(body) ? body.results : body
      return eachOf(content, (item) => fromApi(schemaOf(model), item))
    },
  }
}

/**
 * A serializer takes a foreign key as `author` or, if it nests the author for reading, as `author_id`. Each kind
 * ignores the other name, so both are sent.
 */
function nameForeignKey(members: Data, relation: BoundRelation, naming: Naming | undefined): void {
  const reference = referenceOf(relation)
  // A generic foreign key is two ordinary fields to Django.
  if (!reference || reference.tag) return
  const [field, related] = [reference.from[0]!, members[relation.name]]
  const hasDjangoName = apiName(field, naming) === `${apiName(relation.name, naming)}_id`
  if (members[field] !== undefined) {
    members[relation.name] = members[field]
    if (!hasDjangoName) delete members[field]
  } else if (hasDjangoName && isData(related)) {
    // A PUT returns the server's copy, which has only the nested form.
    members[field] = related[reference.to[0]!]
  }
}

/**
 * The same for the foreign keys that have no `belongsTo`: `orderId` also goes as `order`. A field is taken for one if
 * another model's relation uses it, or if the server's records have `order` in its place.
 */
function impliedRelations(schema: Schema, members: Data, shapes: ApiShapes<boolean>, naming: Naming | undefined): Data {
  const shown = shapes.membersOf(schema)
  const related: Data = {}
  for (const field of plainFieldsOf(schema)) {
    const stem = stemOf(field)
    if (stem === undefined || members[field] === undefined || schema.family().some(({ fields }) => stem in fields)) {
      continue
    }
    const [name, hasField] = [apiName(stem, naming), shown.has(apiName(field, naming))]
    const isForeignKey = shapes.parentsBy(schema, field).some(({ paths }) => !paths[0]!.hop.tag)
    const takesName = isForeignKey ? shown.has(name) || !hasField : shown.get(name) && !hasField
    if (takesName) related[name] = members[field]
  }
  return related
}

function convertNested(
  members: Data,
  { name, paths }: BoundRelation,
  convert: (schema: Schema, item: unknown) => unknown,
): void {
  if (members[name] === undefined || paths.length !== 1) return
  members[name] = eachOf(members[name], (item) => convert(paths[0]!.hop.target, item))
}

function eachOf(content: unknown, convert: (item: unknown) => unknown): unknown {
  return Array.isArray(content) ? content.map(convert) : convert(content)
}
