import { describeValue } from '../values/errors.js'
import { DefinitionError } from './errors.js'
import type { RelationKind } from './hop.js'

/**
 * What deleting a record does to its related records: `'cascade'` deletes them, `'set null'` clears their foreign keys,
 * and `'restrict'` refuses the delete while there are any.
 */
export type DeleteMode = 'cascade' | 'set null' | 'restrict'

export type Cardinality = 'one' | 'many'

/** A field that holds related records. */
export class Relation<
  Related = unknown,
  Count extends Cardinality = Cardinality,
  Pivot = unknown,
  PivotName extends string = string,
  Optional extends boolean = boolean,
> {
  /** Carries the types to records and payloads; it does not exist at run time. */
  declare readonly types: { related: Related; count: Count; pivot: Pivot; pivotName: PivotName; optional: Optional }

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
  as<Name extends string>(name: Name): Relation<Related, Count, Pivot, Name, Optional> {
    return new Relation(this.kind, name, this.deleteMode)
  }

  /** Makes the relation optional in a record's type, until `with` or `include` loads it. Only the types change. */
  optional(): Relation<Related, Count, Pivot, PivotName, true> {
    return this as Relation<Related, Count, Pivot, PivotName, true>
  }

  /** Says what deleting the owner does to the related records, or to the pivots of a many-to-many. */
  onDelete(mode: DeleteMode): Relation<Related, Count, Pivot, PivotName, Optional> {
    if (mode !== 'cascade' && mode !== 'set null' && mode !== 'restrict') {
      const reason = `${describeValue(mode)} is no delete mode. Give 'cascade', 'set null' or 'restrict'.`
      throw new DefinitionError('BAD_DEFINITION', reason)
    }
    return new Relation(this.kind, this.pivotName, mode)
  }
}
