import type { ModelOptions } from '../model/model-statics.js'
import type { BoundRelation, Schema } from '../model/schema.js'
import { Lens } from '../model/visibility.js'
import type { VisibilityOverride } from '../model/visibility.js'
import type { Database } from '../tables/database.js'
import type { Join } from './node.js'

/** What queries need of a store: its tables, and how it shows each model's records. */
export class Catalog {
  readonly wholeJoins = new Map<BoundRelation, Join>()
  private readonly shown = new Map<Schema, Lens>()
  private readonly unhidden = new Map<Schema, Lens>()

  constructor(
    readonly database: Database,
    readonly options: ModelOptions,
  ) {}

  /** How reads show records. */
  lens(schema: Schema, override?: VisibilityOverride): Lens {
    let lens = override ? undefined : this.shown.get(schema)
    if (lens) return lens
    lens = new Lens(schema, this.options, this.database.table(schema), override)
    if (!override) this.shown.set(schema, lens)
    return lens
  }

  /** How filters, hooks and drafts see records. */
  fullLens(schema: Schema): Lens {
    let lens = this.unhidden.get(schema)
    if (!lens) this.unhidden.set(schema, (lens = new Lens(schema)))
    return lens
  }
}
