import { indexIdOf } from '../values/key.js'
import type { Token } from '../values/key.js'

/** The keys that a table's records had before a server gave them others. */
export class Aliases {
  /** By former key. An entry goes when a new record takes that key. */
  readonly current = new Map<Token, Token>()
  /** By current key, oldest first. */
  readonly former = new Map<Token, Token[]>()
  private readonly tracking = new Map<Token, string>()

  add(from: Token, to: Token): void {
    const keys = [...(this.former.get(from) ?? []), from]
    for (const key of keys) if (key === from || this.current.get(key) === from) this.current.set(key, to)
    this.current.delete(to)
    this.former.delete(from)
    this.former.set(to, keys)
    this.tracking.set(to, this.trackingKey(from))
  }

  /** A new record takes a key. It must not be mistaken for one that had it before. */
  take(id: Token): void {
    if (this.current.size > 0 && this.current.delete(id)) this.tracking.set(id, `${this.trackingKey(id)}*`)
  }

  resolve(id: Token): Token {
    return this.current.size === 0 ? id : (this.current.get(id) ?? id)
  }

  trackingKey(id: Token): string {
    return this.tracking.get(id) ?? indexIdOf(id)
  }
}
