import type { Token } from '../values/key.js'
import type { Table } from './table.js'

/** Lists the records that something needs, such as an undo history or an edit session. */
export type RowUser = () => Iterable<readonly [Table, Token]>

/** Those who need records to stay in a store although no query lists them. It keeps none of them alive. */
export class RowUsers {
  private readonly users = new WeakMap<object, RowUser>()
  private owners: WeakRef<object>[] = []
  private sweepAt = 64

  /** The user counts for as long as its `owner` is in use. */
  add(user: RowUser, owner: object): void {
    this.users.set(owner, user)
    if (this.owners.push(new WeakRef(owner)) < this.sweepAt) return
    this.owners = this.owners.filter((each) => each.deref())
    this.sweepAt = this.owners.length * 2 + 64
  }

  rows(): (readonly [Table, Token])[] {
    return this.owners.flatMap((owner) => [...(this.users.get(owner.deref()!)?.() ?? [])])
  }
}
