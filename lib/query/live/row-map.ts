import type { Row } from '../../tables/row.js'
import { TokenMap } from '../../tables/token-map.js'

/** Up to this size a search of an array beats a Map, and takes a fraction of the memory. */
const FEW = 24

/**
 * Items by their `row`. A join has one of these for each parent, and most hold only a few items. A page is often closed
 * before any write concerns it. So it is an array until a search of that would be long.
 */
export class RowMap<T extends { readonly row: Row }> {
  private items: T[] | TokenMap<T> | undefined = undefined

  get(row: Row): T | undefined {
    const items = this.searchable()
    if (!Array.isArray(items)) return items?.get(row.id)
    for (const item of items) if (item.row === row) return item
    return undefined
  }

  add(item: T): void {
    const { items } = this
    if (!items) this.items = [item]
    else if (Array.isArray(items)) items.push(item)
    else items.set(item.row.id, item)
  }

  delete(item: T): void {
    const items = this.searchable()!
    if (!Array.isArray(items)) items.delete(item.row.id)
    else items.splice(items.indexOf(item), 1)
  }

  get isUnused(): boolean {
    return this.items === undefined
  }

  /** A copy, which stays whole while items are deleted. */
  all(): T[] {
    const { items = [] } = this
    return Array.isArray(items) ? [...items] : items.toArray()
  }

  private searchable(): T[] | TokenMap<T> | undefined {
    const { items } = this
    if (!Array.isArray(items) || items.length <= FEW) return items
    const byId = (this.items = new TokenMap<T>())
    for (const item of items) byId.set(item.row.id, item)
    return byId
  }
}
