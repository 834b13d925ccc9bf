import type { Tag } from '../model/hop.js'
import type { Schema } from '../model/schema.js'
import { tokenAt, tokenOf } from '../values/key.js'
import type { Token } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import type { Database } from './database.js'
import type { Table } from './table.js'

/** Fields of one entity that hold the primary key of another. */
export interface Reference {
  readonly holder: Table
  readonly fields: readonly string[]
  readonly tag: Tag | undefined
  /** The one field holds a list of keys. */
  readonly list: boolean
  readonly target: Table
}

const known = new WeakMap<Database, { readonly tables: number; readonly references: Reference[] }>()

/** Every foreign key that the relations of a store's models speak of. */
export function referencesIn(database: Database): readonly Reference[] {
  if (known.get(database)?.tables === database.tables.size) return known.get(database)!.references
  const found = new Map<string, Reference>()
  // Following a relation opens the related table, which this loop then reaches too.
  for (const table of database.tables.values()) {
    for (const owner of table.schema.family()) {
      for (const { through, hop } of owner.relationNames.flatMap((name) => owner.relation(name).paths)) {
        for (const [source, step] of through
          ? ([
              [owner, through],
              [through.target, hop],
            ] as const)
          : ([[owner, hop]] as const)) {
          const [holder, fields, target, key]: [Schema, readonly string[], Schema, readonly string[]] =
            step.holder === 'source'
              ? [source, step.from, step.target, step.to]
              : [step.target, step.to, source, step.from]
          const reference = {
            holder: database.table(holder),
            fields,
            tag: step.tag,
            list: step.list === true,
            target: database.table(target),
          }
          if (key.join() === target.keyFields.join()) {
            found.set(JSON.stringify([holder.root.entity, fields, target.root.entity]), reference)
          }
        }
      }
    }
  }
  known.set(database, { tables: database.tables.size, references: [...found.values()] })
  return [...found.values()]
}

/** The keys that a record holds under a reference. */
export function targetsOf({ fields, tag, list }: Reference, record: Data): Token[] {
  if (tag && !tag.values.includes(record[tag.field] as string)) return []
  const value = record[fields[0]!]
  return (list ? (Array.isArray(value) ? value.map(tokenOf) : []) : [tokenAt(record, fields)]).filter(
    (token) => token !== undefined,
  )
}
