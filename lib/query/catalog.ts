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
  private readonly read = new Set<Schema>()
  private readonly unhidden = new Map<Schema, Lens>()

  constructor(
    readonly database: Database,
    readonly options: ModelOptions,
  ) {}

  /** How reads show records. */
  lens(schema: Schema, override?: VisibilityOverride): Lens {
    let lens = override ? undefined : this.shown.get(schema)
    if (lens) return lens
    this.noteReading(schema.root)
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

  private noteReading(root: Schema): void {
    if (this.read.has(root)) return
    this.read.add(root)
    let all = readers.get(root) ?? []
    if (all.length % 256 === 255) all = all.filter((reader) => reader.deref())
    all.push(new WeakRef(this))
    readers.set(root, all)
  }
}

/** By model, the stores that have shown its records. It keeps none of them alive, and is swept as it grows. */
const readers = new WeakMap<Schema, WeakRef<Catalog>[]>()

/** Of the stores that have shown a model's records, the newest that passes a test. */
export function findReader({ root }: Schema, test: (catalog: Catalog) => boolean): Catalog | undefined {
  const all = readers.get(root) ?? []
  for (let at = all.length - 1; at >= 0; at--) {
    const catalog = all[at]!.deref()
    if (catalog && test(catalog)) return catalog
  }
  return undefined
}
