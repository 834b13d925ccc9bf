import { plainToClassFromExist } from 'class-transformer'
import type { ClassTransformOptions } from 'class-transformer'
import { constructBlank } from '../model/declarations.js'
import { Model } from '../model/model.js'
import type { ModelClass } from '../model/model-class.js'
import { isBareKey, nestedRecords, pathToNested } from '../model/payload.js'
import { assertRecord, keyOf } from '../model/record.js'
import { schemaOf, schemaOfRecord } from '../model/schema.js'
import type { Schema } from '../model/schema.js'
import type { Payload, RecordOf } from '../model/types.js'
import { locate } from '../values/errors.js'
import { freezeShown } from '../values/freeze.js'
import type { Data } from '../values/leaf.js'
import { restoreShown } from './round-trip.js'
import { Shield } from './shield.js'

/**
 * Turns an API's payload into one that `save` takes, by the model's class-transformer decorators and those of its
 * relations. Absent fields stay absent, and no `@Transform` runs for them.
 */
export function fromPlain<C extends ModelClass>(
  model: C,
  plain: readonly unknown[],
  options?: ClassTransformOptions,
): Payload<RecordOf<C>>[]
export function fromPlain<C extends ModelClass>(
  model: C,
  plain: unknown,
  options?: ClassTransformOptions,
): Payload<RecordOf<C>>
export function fromPlain(model: ModelClass, plain: unknown, options: ClassTransformOptions = {}): unknown {
  const schema = schemaOf(model)
  const convert = (item: unknown): Data => {
    assertRecord(item, { entity: schema.entity })
    try {
      // This refuses what is cyclic or too deep, on which class-transformer would overflow the stack.
      return restoreShown(payloadOf(schema, freezeShown(item) as Data, options), item)
    } catch (error) {
      throw locate(error, { entity: schema.entity })
    }
  }
  return Array.isArray(plain) ? plain.map(convert) : convert(plain)
}

function transform(schema: Schema, plain: Data, options: ClassTransformOptions): Data {
  const shield = new Shield(false)
  const covered = Object.fromEntries(
    Object.entries(plain)
      .filter(([name]) => !(name in Object.prototype))
      .map(([name, value]) => [name, shield.cover(value)]),
  )
  const settings = { ...options, exposeDefaultValues: true, exposeUnsetFields: false }
  return shield.uncover(constructBlank(() => plainToClassFromExist(new schema.Blank(), covered, settings))) as Data
}

/** A record that `@Type` has already made is not transformed twice. */
function payloadOf(
  declared: Schema,
  plain: Data,
  options: ClassTransformOptions,
  pivot?: readonly [string, Schema],
): Data {
  let mapped = plain instanceof Model ? plain : transform(declared, plain, options)
  const schema = schemaOfRecord(mapped).concrete(mapped)
  if (mapped !== plain && schema !== declared) mapped = transform(schema, plain, options)

  const payload = new schema.Blank()
  for (const [name, value] of Object.entries(mapped)) {
    if (value === undefined) continue
    const place = { entity: schema.entity, key: keyOf(schema, mapped) }
    if (name === pivot?.[0]) {
      assertRecord(value, { ...place, field: name })
      payload[name] = payloadOf(pivot[1], value, options)
    } else if (value === null || !schema.relationNames.includes(name)) payload[name] = value
    else {
      const relation = schema.relation(name)
      const rows = nestedRecords(relation, value, place).map((nested, at) => {
        if (isBareKey(nested)) return relation.many ? (value as unknown[])[at] : value
        const { hop, through } = pathToNested(relation, nested, [mapped], place)
        return payloadOf(
          hop.target,
          nested,
          options,
          relation.pivotName ? [relation.pivotName, through!.target] : undefined,
        )
      })
      payload[name] = relation.many ? rows : rows[0]
    }
  }
  return payload
}
