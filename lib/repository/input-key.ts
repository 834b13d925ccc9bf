import type { Column } from '../model/column.js'
import { sourceFor } from '../model/record.js'
import type { Schema } from '../model/schema.js'
import type { WriteContext } from '../model/write-context.js'
import { describeValue, InputError, locate } from '../values/errors.js'
import { isKeyPart } from '../values/key.js'
import type { Data } from '../values/leaf.js'

/** Whether the input's key is going to be stored just as it is given, which is the usual case. */
export function holdsFinalKey({ keyColumns }: Schema, input: Data): boolean {
  for (const column of keyColumns) {
    const given = input[column.name]
    if (!isKeyPart(given) || !column.storesAsIs(given)) return false
  }
  return true
}

/** The values of the input's key, cast or generated, or undefined if one is missing. */
export function keyFromInput(schema: Schema, input: Data, context: WriteContext): unknown[] | undefined {
  const { keyColumns } = schema
  const key = new Array<unknown>(keyColumns.length)
  for (let at = 0; at < keyColumns.length; at++) {
    const column = keyColumns[at]!
    const given = input[column.name]
    const lacking = column.lacks(given)
    if (lacking ? !column.suppliesKey : given === null) return undefined
    try {
      key[at] = assertKeyPart(
        lacking
          ? column.initial(context)
          : column.accept(given, undefined, context, sourceFor(schema, input)?.[column.name]),
      )
    } catch (error) {
      throw locate(error, { entity: schema.entity, field: column.name })
    }
  }
  return key
}

function assertKeyPart(value: unknown): unknown {
  if (isKeyPart(value)) return value
  throw new InputError('BAD_KEY', `${describeValue(value)} is not a key. Send a string or a number.`)
}

export function missingKey({ entity, keyColumns }: Schema, input: Data): InputError {
  const isMissing = ({ name }: Column): boolean => !isKeyPart(input[name])
  const field = (keyColumns.find(isMissing) ?? keyColumns[0]!).name
  return new InputError('MISSING_KEY', 'the key is missing. Send one, or declare the field with uid().', {
    entity,
    field,
  })
}
