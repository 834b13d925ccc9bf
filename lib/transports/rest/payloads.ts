import { fromApiForm, isApiFormOf, toApiForm } from '../../model/api-form.js'
import type { Column } from '../../model/column.js'
import type { Model } from '../../model/model.js'
import { assertNesting, isBareKey, nestedRecords, pathToNested, referredBy } from '../../model/payload.js'
import { assertRecord, keyOf } from '../../model/record.js'
import { META } from '../../model/schema.js'
import type { BoundRelation, Schema } from '../../model/schema.js'
import { writeContext } from '../../model/write-context.js'
import type { RemotePatch } from '../../protocol/pages.js'
import { foreignKey, listOfKeys } from '../../repository/linking.js'
import { peek, peekContent, put } from '../../values/container.js'
import { InputError, locate } from '../../values/errors.js'
import { indexIdOf, isKeyPart, tokenAt } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import { keepsDigits } from '../../values/numeric-text.js'

// An API's types often differ from the model's, so casting them is no cause for a warning.
const context = /* @__PURE__ */ writeContext(() => undefined)

/** Hears what a payload says beyond its records' attributes. */
export interface PayloadListener {
  /** A payload has listed a relation. `dependents` has the children or the pivots that it names. */
  related(relation: BoundRelation, owner: Data, dependents: readonly Data[]): void
  /** The key of a pivot that has one of its own, which the payload does not give. */
  pivotKey(relation: BoundRelation, link: Data): Data | undefined
  heldAs(schema: Schema, input: Data): Data | undefined
  /** Whether a number field may take the nearest number to an integer that it cannot hold. */
  mayRound(schema: Schema, column: Column): boolean
}

interface PayloadReading {
  /** Attributes that the payload has by its place, unless it gives them itself. */
  readonly filled?: Data | undefined
  /** If the payload answers a write: the record that was written. Its values stay as they are where they are echoed. */
  readonly sent?: Readonly<Data> | undefined
  readonly listener?: PayloadListener | undefined
  readonly depth?: number
}

/** Casts a payload, and adds a patch for it and for each record nested in it. It returns its attributes. */
export function normalise(
  declared: Schema,
  payload: unknown,
  patches: RemotePatch[],
  reading: PayloadReading = {},
): Data {
  const { filled, sent, listener, depth = 0 } = reading
  const { entity } = declared.root
  assertRecord(payload, { entity })
  const input = { ...filled, ...payload }
  // A reply that leaves the type out is about the subtype that is held.
  const schema = declared.concrete(payload, declared.types.size > 0 ? listener?.heldAs(declared, input) : undefined)
  const place = { entity, key: keyOf(schema, input) }
  assertNesting(depth, place)
  const below = (target: Schema, nested: Data, own?: Data): Data =>
    normalise(target, nested, patches, { filled: own, listener, depth: depth + 1 })
  const later: ((owner: Data) => void)[] = []

  for (const name of schema.relationNames.filter((each) => input[each] !== undefined)) {
    const relation = schema.relation(name)
    const [referred, dependents]: [Data[], Data[]] = [[], []]
    for (const nested of nestedRecords(relation, input[name], place)) {
      const { through, hop } = pathToNested(relation, nested, [input], place)
      // A bare key only links. It makes a record only if that record is the one to hold the link.
      const add = (own?: Data): Data =>
        isBareKey(nested) && !own ? referredBy(hop, nested) : below(hop.target, nested, own)
      if (hop.list) referred.push(add())
      else if (!through && hop.holder === 'source') Object.assign(input, foreignKey(hop, add()))
      else if (!through) later.push((owner) => dependents.push(add(foreignKey(hop, owner))))
      else {
        later.push((owner) => {
          const link = { ...foreignKey(hop, add()), ...foreignKey(through, owner) }
          if (relation.pivotName === undefined) return
          const pivot = { ...link, ...(nested[relation.pivotName] as Data) }
          const hasKey = (): boolean => tokenAt(pivot, through.target.keyFields) !== undefined
          if (!hasKey()) Object.assign(pivot, listener?.pivotKey(relation, link))
          if (hasKey()) dependents.push(below(through.target, pivot))
        })
      }
    }
    const { hop, through } = relation.paths[0]!
    if (hop.list) Object.assign(input, listOfKeys(hop, input[hop.from[0]!], referred))
    else if (!through && hop.holder === 'source') {
      // Beside a foreign key that is given, null only says that the record was not included.
      const isCleared = input[name] === null && hop.from.every((field) => input[field] === undefined)
      if (isCleared) Object.assign(input, foreignKey(hop, undefined))
    } else if (input[name] !== null || !relation.many) {
      later.push((owner) => listener?.related(relation, owner, dependents))
    }
  }

  const value: Data = {}
  for (const column of schema.columns) {
    try {
      let given = input[column.name]
      if (given === undefined) continue
      if (typeof given === 'bigint' && column.type === 'number' && !keepsDigits(given)) {
        if (listener?.mayRound(schema, column)) given = Number(given)
      }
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
