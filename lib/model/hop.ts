import type { Data } from '../values/leaf.js'

/** A field that must hold an entity's name. It is what makes a relation polymorphic. */
export interface Tag {
  readonly field: string
  /** The entity names that match. The first is the one that is written. */
  readonly values: readonly string[]
}

/** What a hop needs to know of the model at either end. A schema has it. */
export interface HopEnd {
  readonly entity: string
  readonly keyFields: readonly string[]
  readonly root: { readonly entity: string }
}

/** One step from a record to the records of `target` whose `to` fields equal its `from` fields. */
export interface HopTo<End> {
  readonly target: End
  readonly from: readonly string[]
  readonly to: readonly string[]
  /** The end whose fields are the foreign key. */
  readonly holder: 'source' | 'target'
  /** The holder's type field. */
  readonly tag?: Tag
  /** `from` is one field with a list of keys, whose order is the order of the rows. */
  readonly list?: boolean
}

/** The way to one related model: straight there, or through the records of another. */
export interface PathTo<End> {
  readonly through?: HopTo<End> | undefined
  readonly hop: HopTo<End>
}

/** All that saving, joining, live maintenance and cascading know about a kind of relation. */
export interface RelationKind {
  readonly many: boolean
  /** The records gone through are pivots: they exist only to relate two others, and each joined row carries its own. */
  readonly pivoted?: boolean
  paths<End extends HopEnd>(owner: End, resolve: (model: unknown) => End): readonly PathTo<End>[]
}

/** Whether a record at the given end of a hop has the type that the hop asks for. */
export function isTagged({ tag, holder }: HopTo<unknown>, end: 'source' | 'target', record: object): boolean {
  return tag === undefined || holder !== end || tag.values.includes((record as Data)[tag.field] as string)
}

/** The path that leads on from this record. Only a `morphTo` has several, and may have none that fits. */
export function pathFrom<P extends PathTo<unknown>>(paths: readonly P[], record: object): P | undefined {
  for (const path of paths) if (isTagged(path.through ?? path.hop, 'source', record)) return path
  return undefined
}
