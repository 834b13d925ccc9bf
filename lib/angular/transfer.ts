import { inject, makeStateKey, TransferState } from '@angular/core'
import { schemaOfRecord } from '../model/schema.js'
import type { StoreState } from '../store/state.js'
import { partsOf } from '../store/store.js'
import type { Store } from '../store/store.js'
import { indexIdOf } from '../values/key.js'
import { isOnServer } from './platform.js'

/** Hands a store's state from the server to the browser. */
export function transferState(store: Store, namespace: string, withHidden: boolean): void {
  const transfer = inject(TransferState, { optional: true })
  const key = makeStateKey<StoreState>(`rxjs-entity-store ${namespace}`)
  if (isOnServer()) transfer?.onSerialize(key, () => (withHidden ? store.getState() : visibleState(store, namespace)))
  else if (transfer?.hasKey(key)) {
    store.hydrate(transfer.get(key, {}))
    transfer.remove(key)
  }
}

function visibleState(store: Store, namespace: string): StoreState {
  const {
    engine: { catalog },
    state,
  } = partsOf(store)
  const all = state.getState()[namespace]!
  // An entity whose model the store has not met is left out, since nothing says which of its fields are hidden.
  const entities = [...catalog.database.tables].map(([entity, { rows }]) => {
    for (const { id, record } of rows.values()) {
      const [schema, json] = [schemaOfRecord(record!), all[entity]![indexIdOf(id)]!]
      for (const name of Object.keys(json)) if (!catalog.lens(schema).shows(schema, name)) delete json[name]
    }
    return [entity, all[entity]!]
  })
  return { [namespace]: Object.fromEntries(entities), ...state.getAnswers(false) }
}
