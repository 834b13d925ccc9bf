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
    return override ? new Lens(schema, this.options, override) : cached(this.shown, schema, this.options)
  }

  /** How filters, hooks and drafts see records. */
  fullLens(schema: Schema): Lens {
    return cached(this.unhidden, schema, undefined)
  }
}

function cached(lenses: Map<Schema, Lens>, schema: Schema, options: ModelOptions | undefined): Lens {
  let lens = lenses.get(schema)
  if (!lens) lenses.set(schema, (lens = new Lens(schema, options)))
  return lens
}
