import { run, wait } from '../../protocol/task.js'
import type { Eventually, Task } from '../../protocol/task.js'
import { deltaSince, sameCursor } from '../delta.js'
import type { Delta, RecordChange } from '../delta.js'
import type { Cursor, ReadSpace, SpaceTransaction } from '../hub-database.js'
import { Overlay } from './overlay.js'
import { SpaceRow } from './space-row.js'
import { SpaceView } from './space-view.js'

/** The log no longer reaches back to a pinned view's cursor, or too much has changed since. */
export class HistoryLost extends Error {
  constructor() {
    super('The space has changed too much while it was being read. Try again.')
  }
}

/**
 * Keeps a view at one cursor without holding a transaction open. When a read finds that the space has moved on, the log
 * gives the changed records as they were, and those become the overlay.
 */
export class Pin {
  readonly view: SpaceView
  private readonly overlay = new Overlay()
  /** The overlay undoes every commit up to here. */
  private covered: Cursor
  private bytes = 0

  /** `following` is the delta that starts at the cursor, if it is at hand. */
  constructor(
    read: ReadSpace,
    readonly cursor: Cursor,
    private readonly maxBytes: number,
    following?: Delta,
  ) {
    this.covered = cursor
    this.view = new SpaceView((work) => read((transaction) => run(this.readAtCursor(transaction, work))), this.overlay)
    if (following) this.undo(following)
  }

  /** Whether a read has found later commits. */
  get isBehind(): boolean {
    return this.covered !== this.cursor
  }

  private *readAtCursor<T>(
    transaction: SpaceTransaction,
    work: (transaction: SpaceTransaction) => Eventually<T>,
  ): Task<T> {
    const { head } = transaction
    if (head.version < this.cursor.version) throw new HistoryLost()
    // A transaction that is older than the overlay needs no more of it.
    if (head.version >= this.covered.version && !sameCursor(head, this.covered)) {
      const delta = yield* deltaSince(transaction, this.covered, this.maxBytes - this.bytes)
      if (typeof delta === 'string') throw new HistoryLost()
      if (delta.to.version > this.covered.version) this.bytes += delta.bytes
      this.undo(delta)
    }
    return yield* wait(work(transaction))
  }

  private undo({ changes, to }: Delta): void {
    for (const change of changes) if (!this.overlay.has(change)) this.overlay.set(change, rowBefore(change))
    if (to.version > this.covered.version) this.covered = to
  }
}

const [befores, afters] = [new WeakMap<RecordChange, SpaceRow>(), new WeakMap<RecordChange, SpaceRow>()]

/** Many clients' rules look at one change, so each of its two rows is made once. */
export function rowBefore(change: RecordChange): SpaceRow | undefined {
  const { entity, id, before, formerSerials } = change
  if (before && !befores.has(change)) {
    befores.set(change, new SpaceRow({ entity, id, serial: formerSerials?.[0] ?? change.serial }, undefined, before))
  }
  return befores.get(change)
}

export function rowAfter(change: RecordChange): SpaceRow | undefined {
  if (change.after && !afters.has(change)) afters.set(change, new SpaceRow(change, change.json, change.after))
  return afters.get(change)
}
