import { sameOrigin } from '../../model/conversion.js'
import { lowerBound } from '../../values/binary-search.js'
import { equalValues } from '../../values/equality.js'
import { extremeFirst } from '../aggregate.js'
import { diffRows } from '../diff-rows.js'
import { NONE } from '../entry.js'
import type { Entry } from '../entry.js'
import type { RowChange } from '../plan.js'
import { sortAll } from '../sorting.js'
import { sameItems } from '../structural-sharing.js'
import type { Collector, Renderer } from './collector.js'
import type { Member } from './member.js'

/** With more changes than this in one commit, one pass over the list is cheaper than a splice for each. */
const FEW_CHANGES = 24

/** Keeps members in order, and shows a window of them: as rows, as row changes, as one row or as its extreme value. */
export class SortedRows implements Collector {
  value: unknown = undefined
  /** In order, except between `expect` and `settle` of a large change. */
  members: Member[] = []
  /** The rows of the window. It is never frozen or handed out, because copying a frozen array is slow. */
  rows: unknown[] = []
  readonly compare: (a: Entry, b: Entry) => number
  /** The window's end among the members. */
  end: number
  private start: number
  private shown: readonly Member[] = NONE
  /** The members are being changed without keeping their order. */
  private isUnordered = true
  private edits = 0
  /** How often the window has been cut. */
  private rounds = 0
  private log: RowChange<unknown>[] | undefined = undefined

  constructor(private readonly renderer: Renderer) {
    const { node } = renderer
    this.compare = node.isExtreme ? extremeFirst(node) : node.compare
    this.start = node.stage.offset
    this.end = node.isExtreme || (node.group && node.reducer === 'first') ? 1 : node.stage.offset + node.stage.limit
  }

  expect(count: number): void {
    if (this.isUnordered || count <= FEW_CHANGES) return
    this.isUnordered = true
    if (this.isWhole && this.log) this.shown = [...this.members]
  }

  add(member: Member): void {
    member.sortedIn = this
    if (this.isUnordered) return void this.members.push(member)
    const index = this.place(member)
    if (!this.isWhole) return this.touch(index)
    const row = this.renderer.render(member)
    this.rows.splice(index, 0, row)
    this.edited({ type: 'added', row, index })
  }

  remove(member: Member): void {
    member.sortedIn = undefined
    if (this.isUnordered) return
    const index = this.search(member)
    this.members.splice(index, 1)
    if (!this.isWhole) return this.touch(index)
    this.edited({ type: 'removed', row: this.rows.splice(index, 1)[0], index })
  }

  replace(member: Member, keys: Member['keys']): void {
    if (this.isUnordered) return void (member.keys = keys)
    const from = this.search(member)
    let index = from
    if (!sameItems(keys, member.keys)) {
      this.members.splice(from, 1)
      member.keys = keys
      index = this.place(member)
    }
    if (!this.isWhole) return this.touch(Math.min(from, index))
    const row = this.renderer.render(member)
    if (index !== from) {
      this.rows.splice(from, 1)
      this.rows.splice(index, 0, row)
      this.edited({ type: 'moved', row, from, index })
    } else if (row !== this.rows[index]) {
      this.rows[index] = row
      this.edited({ type: 'updated', row, index })
    }
  }

  skip(count: number): void {
    const { offset, limit } = this.renderer.node.stage
    if (this.start === offset - count) return
    this.expect(Infinity)
    this.start = offset - count
    this.end = this.start + limit
  }

  /** Puts the members in order, and drops those that have left. */
  order(): void {
    if (!this.isUnordered) return
    const { members, compare } = this
    let kept = 0
    let sorted = true
    for (const member of members) {
      if (member.sortedIn !== this) continue
      sorted &&= kept === 0 || compare(members[kept - 1]!, member) < 0
      members[kept++] = member
    }
    if (kept < members.length) members.length = kept
    if (!sorted) sortAll(members, compare)
  }

  settle(): boolean {
    const rebuild = this.isUnordered || (!this.isWhole && this.edits > 0)
    this.order()
    this.isUnordered = false
    const { edits, value: before } = this
    this.edits = 0
    // A commit may prove large only after some edits have been made to the rows, which the rebuild then starts from.
    const isEdited = this.isWhole && edits > 0
    const changed = (rebuild && this.showWindow()) || isEdited
    if (!changed && before !== undefined) return false

    const { rows } = this
    const { reducer, isExtreme } = this.renderer.node
    if (reducer === 'changes') {
      this.value = Object.freeze(this.log ?? [])
      this.log = []
    } else if (isExtreme) {
      this.value = rows[0] ?? null
      return !equalValues(before, this.value) && !sameOrigin(before, this.value)
    } else if (reducer === 'first') this.value = rows[0] ?? null
    // Several edits can cancel out.
    else if (isEdited && (edits > 1 || rebuild) && sameItems(rows, before as unknown[])) return false
    // A spread takes twice as long as `slice` if V8 has marked the array as one that may have holes, as `map` does.
    else this.value = rows.length === 0 ? NONE : Object.freeze(rows.slice())
    return true
  }

  /** Without a window, each edit is made to the rows at once. With one, the window is cut anew on settling. */
  private get isWhole(): boolean {
    return this.start === 0 && this.end === Infinity
  }

  /** A change at this index shows only if it is in the window, or shifts it. */
  private touch(index: number): void {
    if (index < this.end) this.edits++
  }

  private edited(change: RowChange<unknown>): void {
    this.edits++
    this.log?.push(change)
  }

  private showWindow(): boolean {
    const { renderer, members, isWhole, shown, rows: before } = this
    const window = isWhole ? members : members.slice(this.start, this.end)
    const round = ++this.rounds
    const rows = (this.rows = window.map((member, at) => {
      member.round = round
      member.place = this.start + at
      return renderer.render(member)
    }))
    this.shown = isWhole ? NONE : window
    if (!isWhole) {
      for (const member of shown) if (member.round !== round && member.sortedIn === this) renderer.hide(member)
    }
    if (sameItems(rows, before)) return false
    if (this.log) this.log = diffRows(before, rows, shown, window)
    return true
  }

  private place(member: Member): number {
    const { members } = this
    const isLast = members.length === 0 || this.compare(members[members.length - 1]!, member) < 0
    if (isLast) return members.push(member) - 1
    const index = this.search(member)
    members.splice(index, 0, member)
    return index
  }

  /** Where a member is, or would be. */
  private search(member: Member): number {
    const { members } = this
    return members[member.place] === member ? member.place : (member.place = lowerBound(members, member, this.compare))
  }
}
