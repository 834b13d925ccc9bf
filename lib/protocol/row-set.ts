import type { RowIds } from './queries.js'

/** Some records, each named by its entity and its index id. */
export class RowSet {
  private readonly byEntity = new Map<string, Set<string>>()
  size = 0

  static of(ids: RowIds = {}): RowSet {
    const rows = new RowSet()
    for (const [entity, own] of Object.entries(ids)) for (const id of own) rows.add(entity, id)
    return rows
  }

  has(entity: string, id: string): boolean {
    return this.byEntity.get(entity)?.has(id) ?? false
  }

  add(entity: string, id: string): void {
    if (this.has(entity, id)) return
    this.byEntity.set(entity, (this.byEntity.get(entity) ?? new Set<string>()).add(id))
    this.size++
  }

  delete(entity: string, id: string): void {
    if (this.byEntity.get(entity)?.delete(id)) this.size--
  }

  idsOf(entity: string): Iterable<string> {
    return this.byEntity.get(entity) ?? []
  }

  addAll(rows: Iterable<readonly [entity: string, id: string]>): this {
    for (const [entity, id] of rows) this.add(entity, id)
    return this
  }

  filter(test: (entity: string, id: string) => boolean): RowSet {
    return new RowSet().addAll([...this].filter((row) => test(...row)))
  }

  without(others: RowSet): RowSet {
    return this.filter((entity, id) => !others.has(entity, id))
  }

  *[Symbol.iterator](): Generator<[entity: string, id: string]> {
    for (const [entity, ids] of this.byEntity) for (const id of ids) yield [entity, id]
  }

  /** Undefined if there are none, so that a message leaves the member out. */
  get ids(): RowIds | undefined {
    const entries = [...this.byEntity].filter(([, ids]) => ids.size > 0).map(([entity, ids]) => [entity, [...ids]])
    return this.size > 0 ? Object.fromEntries(entries) : undefined
  }
}
