import { activeStore } from '../model/active-store.js'
import { Model } from '../model/model.js'
import { comesFromRead } from '../model/provenance.js'
import type { StoredRecord } from '../model/record.js'
import { schemaOfRecord } from '../model/schema.js'
import { sourceOf } from '../model/source.js'
import { deliveringNotifier } from '../tables/notifier.js'
import { tokenAt } from '../values/key.js'
import { findReader } from './catalog.js'
import type { Catalog } from './catalog.js'

/** Stale rows tell nothing, so a few are asked. Asking all would cost a pass over them for each store. */
const SAMPLE = 8

/**
 * Makes the function that tells, for each array of one plain stream, which store its rows came from. An operator such
 * as `switchMap` hides that, but a store knows its own records. Other rows belong to the store of those before them, or
 * else to the one at the start of the pipe, or the one that is emitting and has their keys, or the active one.
 */
export function catalogFinder(upstream: Catalog | undefined): (rows: unknown) => Catalog | undefined {
  const active = (activeStore() as { engine?: { catalog: Catalog } } | undefined)?.engine?.catalog
  let known = upstream
  return (rows) => {
    const sample = Array.isArray(rows)
      ? rows.slice(0, SAMPLE).filter((row) => row instanceof Model && comesFromRead(row))
      : []
    if (sample.length === 0) return known ?? active
    const owns = (catalog: Catalog): boolean => sample.some((row) => twinOf(row, catalog) === (sourceOf(row) ?? row))
    if (known && owns(known)) return known
    const schema = schemaOfRecord(sample[0]!)
    const isEmitting = (catalog: Catalog): boolean =>
      catalog.database.notifier === deliveringNotifier() && !!twinOf(sample[0]!, catalog)
    known = findReader(schema, owns) ?? known ?? findReader(schema, isEmitting)
    return known ?? active
  }
}

/** The record that a store holds under a row's key. */
function twinOf(row: object, { database }: Catalog): StoredRecord | undefined {
  const { root } = schemaOfRecord(row)
  const id = tokenAt(sourceOf(row) ?? row, root.keyFields)
  return id === undefined ? undefined : database.tables.get(root.entity)?.get(id)
}
