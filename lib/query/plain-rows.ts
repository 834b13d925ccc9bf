import { Model } from '../model/model.js'
import { blankOf, extendRecord } from '../model/record.js'
import type { StoredRecord } from '../model/record.js'
import { schemaOfRecord } from '../model/schema.js'
import type { Schema } from '../model/schema.js'
import { inheritSource, sourceOf } from '../model/source.js'
import { listsField } from '../model/visibility.js'
import type { VisibilityOverride } from '../model/visibility.js'
import { newRow } from '../tables/row.js'
import { peek } from '../values/container.js'
import { describeValue } from '../values/errors.js'
import { tokenAt, tokenOf } from '../values/key.js'
import { isObject } from '../values/leaf.js'
import type { Catalog } from './catalog.js'
import { Compiler } from './compile.js'
import { newEntry } from './entry.js'
import { reading, resultOf } from './evaluate.js'
import type { Node } from './node.js'
import type { Plan } from './plan.js'
import type { Projection } from './projection.js'
import { badQuery } from './steps.js'

/** Runs a plan on rows that are given, not looked up. Only its joins read the store. */
export function evaluatePlain(
  rows: unknown,
  plan: Plan,
  catalog: Catalog | undefined,
  model: Schema | undefined,
): { readonly value: unknown; readonly node: Node } {
  if (!Array.isArray(rows) || !rows.every(isObject)) {
    throw badQuery(`${describeValue(rows)} is not a list of records. Query operators need a stream of arrays of them.`)
  }
  const schema = model ?? commonSchema(rows)
  const lenses = {
    seen: lensOverShownRows(catalog, { show: ['*'], hide: [] }),
    shown: (override: VisibilityOverride) => lensOverShownRows(catalog, override),
  }
  // With no rows there is no model to look relations up in, and nothing to join.
  const steps = schema || rows.length > 0 ? plan : plan.filter(({ kind }) => kind === 'group' || kind === 'reduce')
  const node = new Compiler(catalog).compile(steps, { schema, depth: 0, lenses, rows })
  const entries = rows.map((row, seq) => {
    const id = schema ? tokenAt(row, schema.keyFields) : tokenOf(row.id)
    return newEntry(newRow(id ?? '', seq), row, undefined, 0, seq)
  })
  return { value: reading(catalog?.database, () => resultOf(node, entries)), node }
}

function commonSchema(rows: readonly StoredRecord[]): Schema | undefined {
  const [first] = rows
  if (!(first instanceof Model)) return undefined
  const schema = schemaOfRecord(first)
  if (schema.types.size === 0 && rows.every((row) => row instanceof schema.model)) return schema
  return rows.every((row) => row instanceof schema.root.model) ? schema.root : undefined
}

/** Shows or hides fields of rows that a read has already shown. What it hid is found through the stored record. */
function lensOverShownRows(catalog: Catalog | undefined, { show, hide }: VisibilityOverride): Projection['lens'] {
  return {
    mayAlter: true,
    alters: () => true,
    show(row) {
      const source = sourceOf(row)
      if (!source && hide.length === 0) return row
      const full = source && catalog ? catalog.fullLens(schemaOfRecord(source)).show(source) : (source ?? row)
      const keys = row instanceof Model ? schemaOfRecord(row).keyFields : ['id']
      const names = [
        ...new Set([...Object.keys(full).filter((name) => listsField(show, name)), ...Object.keys(row)]),
      ].filter((name) => keys.includes(name) || !listsField(hide, name))
      const shown = extendRecord(
        blankOf(row),
        {},
        names,
        names.map((name) => peek(Object.hasOwn(row, name) ? row : full, name)),
      )
      inheritSource(shown, row)
      return shown
    },
  }
}
