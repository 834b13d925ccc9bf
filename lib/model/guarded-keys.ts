import { hopsOf } from './hop-sides.js'
import type { HopSide } from './hop-sides.js'
import type { Relation } from './relation.js'
import type { BoundRelation, Schema } from './schema.js'

/** A foreign key of a relation that declares `onDelete`. A hub lets it name only a parent that exists. */
export interface GuardedKey {
  readonly child: HopSide
  readonly parent: HopSide
}

/** The relations of one model that declare `onDelete`. */
export function deletingRelations(schema: Schema): BoundRelation[] {
  const names = schema.relationNames.filter((name) => (schema.fields[name] as Relation).deleteMode)
  return names.map((name) => schema.relation(name))
}

/** The keys that the relations of a model and its subtypes guard. A `hasManyThrough` leaves the rows between alone. */
export function guardedKeysOf(model: Schema): GuardedKey[] {
  const relations = model.family().flatMap(deletingRelations)
  return relations.flatMap(({ owner, paths, pivotName }) =>
    paths.flatMap((path) => {
      if (path.through && pivotName === undefined) return []
      const [near, far] = hopsOf(owner, path)[0]!
      const [child, parent] = (path.through ?? path.hop).holder === 'source' ? [near, far] : [far, near]
      // A key names a record of a table, whichever subtype it was that declared the relation.
      return { child, parent: { ...parent, fits: () => true } }
    }),
  )
}
