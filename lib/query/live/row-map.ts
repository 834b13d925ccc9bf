import type { Row } from '../../tables/row.js'
import type { Token } from '../../values/key.js'

/** Up to this size a search of an array beats a Map, and takes a fraction of the memory. */
const FEW = 24

/**
 * Items by their `row`. A join has one of these for each parent, and most hold only a few items, so it starts as an
 * array.
 */
export class RowMap<T extends { readonly row: Row }> {
  private items: T[] | Map<Token, T> | undefined = undefined

  get(row: Row): T | undefined {
    const { items } = this
    if (!Array.isArray(items)) return items?.get(row.id)
    for (const item of items) if (item.row === row) return item
    return undefined
  }

  add(item: T): void {
    const { items } = this
    if (!items) this.items = [item]
    else if (!Array.isArray(items)) items.set(item.row.id, item)
    else if (items.push(item) > FEW) this.items = new Map(items.map((each) => [each.row.id, each]))
  }

  delete(item: T): void {
    const items = this.items!
    if (!Array.isArray(items)) items.delete(item.row.id)
    else items.splice(items.indexOf(item), 1)
  }

  get isUnused(): boolean {
    return this.items === undefined
  }

  /** A copy, which stays whole while items are deleted. */
  all(): T[] {
    return this.items ? [...this.items.values()] : []
  }
}
