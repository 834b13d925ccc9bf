import type { StoredRecord } from '../model/record.js'
import type { Token } from '../values/key.js'
import type { Row } from './row.js'
import type { TableRows } from './table-rows.js'
import { TokenMap } from './token-map.js'

export interface Watcher {
  /** The watcher's index among those of its token. The lookup sets it, to remove the watcher without a search. */
  slot: number
  /** The row had or has the watched token, and changed in the commit that is being made. */
  touch(row: Row, before: StoredRecord | undefined): void
}

export const NO_ROWS: readonly Row[] = []

/** A way to find rows by a token, and to be told when the rows under a token change. */
export abstract class Lookup {
  /** Most tokens have one watcher, which is then kept without an array. */
  private readonly watchers = new TokenMap<Watcher | Watcher[]>()

  private listeners: readonly ((token: Token) => void)[] = []

  /** The fields that it looks at; none for a scan. */
  constructor(readonly fields: readonly string[]) {}

  abstract tokenOf(row: Row, record: StoredRecord): Token | undefined

  /** The rows, in insertion order. The array is only valid until the next write. */
  abstract rows(token: Token): readonly Row[]

  holds(token: Token, row: Row, record: StoredRecord): boolean {
    return this.tokenOf(row, record) === token
  }

  get watched(): number {
    return this.watchers.size + this.listeners.length
  }

  watch(token: Token, watcher: Watcher): void {
    const others = this.watchers.get(token)
    if (Array.isArray(others)) return void (watcher.slot = others.push(watcher) - 1)
    watcher.slot = others ? 1 : 0
    this.watchers.set(token, others ? [others, watcher] : watcher)
  }

  /** Hears of every token under which a row changes, until the function that it returns is called. */
  watchAll(listener: (token: Token) => void): () => void {
    this.listeners = [...this.listeners, listener]
    return () => (this.listeners = this.listeners.filter((each) => each !== listener))
  }

  unwatch(token: Token, watcher: Watcher): void {
    const watchers = this.watchers.get(token)!
    if (!Array.isArray(watchers) || watchers.length === 1) return this.watchers.delete(token)
    const last = watchers.pop()!
    if (last !== watcher) watchers[(last.slot = watcher.slot)] = last
  }

  route(row: Row, before: StoredRecord | undefined): void {
    const was = before && this.tokenOf(row, before)
    const is = row.record && this.tokenOf(row, row.record)
    if (was !== undefined) this.touch(was, row, before)
    if (is !== undefined && is !== was) this.touch(is, row, before)
  }

  protected touch(token: Token, row: Row, before: StoredRecord | undefined): void {
    for (const listener of this.listeners) listener(token)
    const watchers = this.watchers.get(token)
    if (!Array.isArray(watchers)) watchers?.touch(row, before)
    else for (const watcher of watchers) watcher.touch(row, before)
  }
}

/** The only token of a scan. */
export const EVERY_ROW = 0

export class Scan extends Lookup {
  constructor(private readonly table: { readonly rows: TableRows; readonly size: number }) {
    super([])
  }

  tokenOf(): Token {
    return EVERY_ROW
  }

  rows(): readonly Row[] {
    const { rows, size } = this.table
    return rows.size === size ? rows.values() : inInsertionOrder(rows)
  }
}

/** The rows that hold a record. */
export function inInsertionOrder(all: TableRows): Row[] {
  return all.values().filter(({ record }) => record)
}
