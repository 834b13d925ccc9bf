import { schemaOf } from '../../model/schema.js'
import type { RemoteQuery } from '../../protocol/queries.js'
import type { Catalog } from '../../query/catalog.js'
import { partsOfPath } from '../../query/field.js'

/** The properties of a remote query whose values name fields or relations. */
const NAMING = /^(field|by|group|sums|name|relation)$/

/**
 * Whether a remote query filters, sorts, groups, sums or joins by a hidden field. Its text or its answer may then hold
 * values of that field. A name counts if it is hidden in any model that the query reaches.
 */
export function readsHiddenField(text: string, catalog: Catalog): boolean {
  const names = new Set<string>()
  const { model }: RemoteQuery = JSON.parse(text, (property, value: unknown) => {
    for (const name of NAMING.test(property) ? [value].flat() : []) {
      if (typeof name === 'string') for (const part of [name, ...partsOfPath(name)]) names.add(part)
    }
    return value
  })
  const table = catalog.database.tables.get(model[0])
  if (!table) return true
  const schemas = new Set([table.schema])
  for (const schema of schemas) {
    for (const subtype of schema.types.values()) schemas.add(schemaOf(subtype))
    for (const { through, hop } of [...names].flatMap((name) => schema.findRelation(name)?.paths ?? [])) {
      for (const { from, to, tag, target } of [through ?? hop, hop]) {
        schemas.add(target)
        for (const field of [...from, ...to, tag?.field ?? []].flat()) names.add(field)
      }
    }
  }
  return [...schemas].some((schema) =>
    schema.columns.some(({ name }) => names.has(name) && !catalog.lens(schema).shows(schema, name)),
  )
}
