import type { BoundRelation, Hop, Schema } from '../../../model/schema.js'
import { relationsOf } from '../model-members.js'

/** The hop of a relation that refers to others by one field of its owner, as a `belongsTo` does. */
export function referenceOf({ paths: [path] }: BoundRelation): Hop | undefined {
  return path && !path.through && path.hop.holder === 'source' && path.hop.from.length === 1 ? path.hop : undefined
}

/** The `belongsTo` whose foreign key is this field. */
export function relationByKey(schema: Schema, field: string): BoundRelation | undefined {
  return relationsOf(schema).find((relation) => {
    const hop = referenceOf(relation)
    return hop?.from[0] === field && !hop.tag && !hop.list
  })
}
