import { assign, peek } from '../values/container.js'
import { IS_RECORD } from '../values/instance.js'
import { isObject } from '../values/leaf.js'
import type { Data } from '../values/leaf.js'
import { toPlainJson } from '../values/plain-json.js'
import { schemaOfRecord } from './schema.js'
import { noteSource, sourceOf } from './source.js'

/** A plain copy of a record and of its loaded relations. Saving it stores what the record stands for. */
export function recordToJson(record: Data): Data {
  const { columnsByName, converts } = schemaOfRecord(record)
  const source = sourceOf(record)
  const json: Data = {}
  for (const name of Object.keys(record)) {
    const [column, shown] = [columnsByName.get(name), peek(record, name)]
    if (!column) assign(json, name, relatedToJson(shown))
    else {
      json[name] =
        source && column.conversion ? column.conversion.toJson(shown, peek(source, name)) : toPlainJson(shown)
    }
  }
  // A record without a source is in the stored form itself, unless it is a copy that immer has made of a shown one.
  return noteSource(json, source ?? (converts ? undefined : record))
}

function relatedToJson(value: unknown): unknown {
  if (Array.isArray(value)) return Array.from(value, relatedToJson)
  return isObject(value) && IS_RECORD in value ? recordToJson(value) : toPlainJson(value)
}
