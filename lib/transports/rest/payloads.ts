import type { Model } from '../../model/model.js'
import { assertNesting, nestedRecords, pathToNested } from '../../model/payload.js'
import { assertRecord, keyOf } from '../../model/record.js'
import { META } from '../../model/schema.js'
import type { Schema } from '../../model/schema.js'
import { readValue } from '../../model/visibility.js'
import { writeContext } from '../../model/write-context.js'
import type { RemotePatch } from '../../protocol/transport.js'
import { foreignKey } from '../../repository/linking.js'
import { listOfKeys } from '../../repository/nested-save.js'
import { peek, put } from '../../values/container.js'
import { InputError, locate } from '../../values/errors.js'
import { indexIdOf, isKeyPart, tokenAt } from '../../values/key.js'
import { isTypedArray } from '../../values/leaf.js'
import type { Data } from '../../values/leaf.js'

// An API's types often differ from the model's, so casting them is no cause for a warning.
const context = /* @__PURE__ */ writeContext(() => undefined)

/**
 * Casts a payload as `save` would, and adds a patch for it and for each record nested in it. It returns its attributes.
 */
export function normalise(
  declared: Schema,
  payload: unknown,
  patches: RemotePatch[],
  filled: Data = {},
  depth = 0,
): Data {
  const { entity } = declared.root
  assertRecord(payload, { entity })
  const schema = declared.concrete(payload)
  const input = { ...filled, ...payload }
  const place = { entity, key: keyOf(schema, input) }
  assertNesting(depth, place)
  const relations = schema.relationNames
    .filter((name) => input[name] !== undefined)
    .map((name) => schema.relation(name))
  const later: ((owner: Data) => void)[] = []

  for (const relation of relations) {
    const referred: Data[] = []
    for (const nested of nestedRecords(relation, input[relation.name], place)) {
      const { through, hop } = pathToNested(relation, nested, [input], place)
      const add = (own?: Data): Data => normalise(hop.target, nested, patches, own, depth + 1)
      if (hop.list) referred.push(add())
      else if (!through && hop.holder === 'source') Object.assign(input, foreignKey(hop, add()))
      else if (!through) later.push((owner) => add(foreignKey(hop, owner)))
      else {
        later.push((owner) => {
          const link = {
            ...foreignKey(hop, add()),
            ...foreignKey(through, owner),
            ...(nested[relation.pivotName!] as Data),
          }
          // A pivot with a key of its own can only be stored if the reply gives that.
          if (relation.pivotName && tokenAt(link, through.target.keyFields) !== undefined) {
            normalise(through.target, link, patches, {}, depth + 1)
          }
        })
      }
    }
    const { hop } = relation.paths[0]!
    if (hop.list) Object.assign(input, listOfKeys(hop, input[hop.from[0]!], referred))
  }

  const value: Data = {}
  for (const column of schema.columns) {
    try {
      const given = input[column.name]
      const cast = given === undefined ? undefined : column.accept(given, undefined, context)
      // A null that the field cannot hold must not go back to the server as the text "null".
      if (cast !== undefined) put(value, column.name, given === null && cast !== null ? column.initial(context) : cast)
    } catch (error) {
      throw locate(error, { ...place, field: column.name })
    }
  }
  const missing = schema.keyFields.find((field) => !isKeyPart(value[field]))
  if (missing) {
    throw new InputError('MISSING_KEY', 'the server sent a record without its key.', { entity, field: missing })
  }
  patches.push({ op: 'add', path: [entity, indexIdOf(tokenAt(value, schema.keyFields)!)], value })
  for (const finish of later) finish(value)
  return value
}

/** Some attributes of a stored record as a read shows them, in an instance of its model. One that is gone is null. */
export function partOf(root: Schema, record: Data, names: readonly string[]): Model {
  const schema = root.concrete(record)
  const part = new schema.Blank()
  for (const name of names) {
    if (name !== META) put(part, name, readValue(schema.columnsByName.get(name), peek(record, name) ?? null))
  }
  return part as Data & Model
}

/** An API knows nothing of tags: dates go as ISO text, bigints as digits and typed arrays as arrays. */
export function toJson(body: unknown): string {
  return JSON.stringify(body, (_, value) =>
    typeof value === 'bigint' ? String(value) : isTypedArray(value) ? Array.from(value as Iterable<unknown>) : value,
  )
}
