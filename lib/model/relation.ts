import { describeValue } from '../values/errors.js'
import { DefinitionError } from './errors.js'
import type { RelationKind } from './hop.js'

export type DeleteMode = 'cascade' | 'set null' | 'restrict'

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
