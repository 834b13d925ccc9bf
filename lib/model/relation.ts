import { describeValue } from '../values/errors.js'
import type { Data } from '../values/leaf.js'
import { DefinitionError } from './errors.js'
import type { Schema } from './schema.js'

export type DeleteMode = 'cascade' | 'set null' | 'restrict'

/** A field that must hold an entity's name. It is what makes a relation polymorphic. */
export interface Tag {
  readonly field: string
  /** The first is written; any of them matches. */
  readonly values: readonly string[]
}

/** One step from a record to the records of `target` whose `to` fields equal its `from` fields. */
export interface Hop {
  readonly target: Schema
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
export interface Path {
  readonly through?: Hop | undefined
  readonly hop: Hop
}

/** All that saving, joining, live maintenance and cascading know about a kind of relation. */
export interface RelationKind {
  readonly many: boolean
  /** The records gone through are pivots: they exist for the link alone, and each joined row carries its own. */
  readonly pivoted?: boolean
  paths(owner: Schema, resolve: (model: unknown) => Schema): readonly Path[]
}

export type Cardinality = 'one' | 'many'

/** A field that holds related records. */
export class Relation<
  Related = unknown,
  Count extends Cardinality = Cardinality,
  Pivot = unknown,
  PivotName extends string = string,
> {
  /** Carries the types to records and payloads; it does not exist at run time. */
  declare readonly types: { related: Related; count: Count; pivot: Pivot; pivotName: PivotName }

  /** @internal */
  constructor(
    /** @internal */
    readonly kind: RelationKind,
    /** @internal */
    readonly pivotName: string = 'pivot',
    /** @internal */
    readonly deleteMode?: DeleteMode,
  ) {}

  /** Names the property under which each joined row carries its pivot. */
  as<Name extends string>(name: Name): Relation<Related, Count, Pivot, Name> {
    return new Relation(this.kind, name, this.deleteMode)
  }

  /** Says what deleting the owner does to the related records, or to the pivots of a many-to-many. */
  onDelete(mode: DeleteMode): Relation<Related, Count, Pivot, PivotName> {
    if (mode !== 'cascade' && mode !== 'set null' && mode !== 'restrict') {
      const reason = `${describeValue(mode)} is no delete mode. Give 'cascade', 'set null' or 'restrict'.`
      throw new DefinitionError('BAD_DEFINITION', reason)
    }
    return new Relation(this.kind, this.pivotName, mode)
  }
}

/** A relation of one model, with the related models resolved. */
export interface BoundRelation {
  readonly name: string
  readonly owner: Schema
  readonly many: boolean
  readonly paths: readonly Path[]
  /** Set for a many-to-many. */
  readonly pivotName: string | undefined
  readonly deleteMode: DeleteMode | undefined
}

/** Whether a record at the given end of a hop has the type that the hop asks for. */
export function isTagged({ tag, holder }: Hop, end: Hop['holder'], record: object): boolean {
  return tag === undefined || holder !== end || tag.values.includes((record as Data)[tag.field] as string)
}

/** The path that leads on from this record. Only a `morphTo` has a choice, or none that fits. */
export function pathFrom({ paths }: BoundRelation, record: object): Path | undefined {
  for (const path of paths) if (isTagged(path.through ?? path.hop, 'source', record)) return path
  return undefined
}
