import { inject, makeStateKey, TransferState } from '@angular/core'
import { schemaOfRecord } from '../model/schema.js'
import type { RowOrder, StoreState } from '../store/state.js'
import { partsOf } from '../store/store.js'
import type { Store } from '../store/store.js'
import { inInsertionOrder } from '../tables/lookup.js'
import { indexIdOf } from '../values/key.js'
import type { LinkHandover } from './link/link-handover.js'
import { isOnServer } from './platform.js'

/** Gives a link's part of a page. `partial` has the entities of which the page leaves hidden values out. */
type HandoverSource = (partial: ReadonlySet<string>) => LinkHandover

/** On a server: the links of each store. */
export const handoverSources = /* @__PURE__ */ new WeakMap<Store, HandoverSource[]>()
/** In a browser: what those have handed over. */
export const handovers = /* @__PURE__ */ new WeakMap<Store, readonly LinkHandover[]>()

/** Hands a store's state from the server to the browser. */
export function transferState(store: Store, namespace: string, withHidden: boolean): void {
  const transfer = inject(TransferState, { optional: true })
  const key = makeStateKey<StoreState>(`rxjs-entity-store ${namespace}`)
  const [orderKey, linksKey] = [
    makeStateKey<RowOrder>(`${key} order`),
    makeStateKey<readonly LinkHandover[]>(`${key} links`),
  ]
  if (!transfer) return
  if (isOnServer()) {
    const partial = new Set<string>()
    // Angular calls these in the order given, so `partial` is filled before the links read it.
    transfer.onSerialize(key, () => (withHidden ? store.getState() : visibleState(store, namespace, partial)))
    transfer.onSerialize(orderKey, () => orderOf(store))
    transfer.onSerialize(linksKey, () => (handoverSources.get(store) ?? []).map((give) => give(partial)))
  } else if (transfer.hasKey(key)) {
    partsOf(store).state.hydrate(transfer.get(key, {}), transfer.get(orderKey, {}))
    handovers.set(store, transfer.get(linksKey, []))
    for (const each of [key, orderKey, linksKey]) transfer.remove<unknown>(each)
  }
}

/** Only for the tables whose order the state does not keep by itself. */
function orderOf(store: Store): RowOrder {
  const orders = [...partsOf(store).engine.catalog.database.tables].flatMap(([entity, { rows }]) => {
    const ids = [...inInsertionOrder(rows)].map(({ id }) => indexIdOf(id))
    const asMembers = Object.keys(Object.fromEntries(ids.map((id) => [id, true])))
    return ids.some((id, at) => id !== asMembers[at]) ? [[entity, ids] as const] : []
  })
  return Object.fromEntries(orders)
}

function visibleState(store: Store, namespace: string, partial: Set<string>): StoreState {
  const {
    engine: { catalog },
    state,
  } = partsOf(store)
  const all = state.getState()[namespace]!
  // An entity whose model the store has not met is left out, since nothing says which of its fields are hidden.
  const entities = [...catalog.database.tables].map(([entity, { rows }]) => {
    for (const { id, record } of rows.values()) {
      const [schema, json] = [schemaOfRecord(record!), all[entity]![indexIdOf(id)]!]
      for (const name of Object.keys(json).filter((each) => !catalog.lens(schema).shows(schema, each))) {
        if (!schema.columnsByName.get(name)?.isDefault(json[name])) partial.add(entity)
        delete json[name]
      }
    }
    return [entity, all[entity]!]
  })
  return { [namespace]: Object.fromEntries(entities), ...state.getAnswers(false) }
}
