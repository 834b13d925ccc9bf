import { isApiFormOf } from '../model/api-form.js'
import { Model } from '../model/model.js'
import { schemaOfRecord } from '../model/schema.js'
import { noteSource, sourceOf } from '../model/source.js'
import { peekContent } from '../values/container.js'
import { tokenAt } from '../values/key.js'
import type { Data } from '../values/leaf.js'

/** The records that `toPlain` made its results of. */
const records = new WeakMap<object, Model>()

export function noteRecordOf(plain: object, record: Model): void {
  records.set(plain, record)
}

/**
 * If `plain` is a result of `toPlain`, gives its payload back the values of that record wherever they are unchanged.
 * A save then knows them for what a read showed, and does not run their `set` again.
 */
export function restoreShown(payload: Data, plain: object): Data {
  const record = records.get(plain)
  if (record) restore(payload, record as Model & Data)
  return payload
}

function restore(payload: Data, record: Data): void {
  const { columnsByName, keyFields, converts } = schemaOfRecord(record)
  const source = sourceOf(record) ?? (converts ? undefined : record)
  if (!source || tokenAt(payload, keyFields) !== tokenAt(record, keyFields)) return
  noteSource(payload, source)
  for (const [name, given] of Object.entries(payload)) {
    if (!Object.hasOwn(record, name)) continue
    const column = columnsByName.get(name)
    if (!column) {
      const rows = [record[name]].flat()
      for (const [at, nested] of [given].flat().entries()) {
        const row = rows[at]
        if (nested instanceof Model && row instanceof Model) restore(nested as Model & Data, row as Model & Data)
      }
    } else if (isApiFormOf(column, peekContent(source, name), given)) payload[name] = record[name]
  }
}
