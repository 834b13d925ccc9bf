import { fromApiForm, isApiFormOf, toApiForm } from '../../model/api-form.js'
import type { Model } from '../../model/model.js'
import { assertNesting, isBareKey, nestedRecords, pathToNested, referredBy } from '../../model/payload.js'
import { assertRecord, keyOf } from '../../model/record.js'
import { META } from '../../model/schema.js'
import type { Schema } from '../../model/schema.js'
import { writeContext } from '../../model/write-context.js'
import type { RemotePatch } from '../../protocol/transport.js'
import { foreignKey, listOfKeys } from '../../repository/linking.js'
import { peek, peekContent, put } from '../../values/container.js'
import { InputError, locate } from '../../values/errors.js'
import { indexIdOf, isKeyPart, tokenAt } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'

// An API's types often differ from the model's, so casting them is no cause for a warning.
const context = /* @__PURE__ */ writeContext(() => undefined)

/**
 * Casts a payload, and adds a patch for it and for each record nested in it. It returns its attributes. If the payload
 * answers a write, `sent` is the record that was written, whose values stay as they are where they are only echoed.
 */
export function normalise(
  declared: Schema,
  payload: unknown,
  patches: RemotePatch[],
  { filled, sent, depth = 0 }: { filled?: Data | undefined; sent?: Data; depth?: number } = {},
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
      // A bare key only links. It makes a record only if that record is the one to hold the link.
      const add = (own?: Data): Data =>
        isBareKey(nested) && !own
          ? referredBy(hop, nested)
          : normalise(hop.target, nested, patches, { filled: own, depth: depth + 1 })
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
            normalise(through.target, link, patches, { depth: depth + 1 })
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
      if (given === undefined) continue
      const before = sent && peekContent(sent, column.name)
      const isEcho = before !== undefined && column.keyPart < 0 && isApiFormOf(column, before, given)
      const cast = isEcho ? before : fromApiForm(column, given, context)
      // A null that the field cannot hold must not go back to the server as the text "null".
      put(value, column.name, given === null && cast !== null && !isEcho ? column.initial(context) : cast)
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

/** Some attributes of a stored record as they go to an API, in an instance of its model. One that is gone is null. */
export function partOf(root: Schema, record: Data, names: readonly string[]): Model {
  const schema = root.concrete(record)
  const part = new schema.Blank()
  for (const name of names) {
    if (name !== META) put(part, name, toApiForm(schema.columnsByName.get(name), peek(record, name) ?? null))
  }
  return part as Data & Model
}
