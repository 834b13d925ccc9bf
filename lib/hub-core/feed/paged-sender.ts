import { recordName } from '../../patches/record-name.js'
import { run, wait } from '../../protocol/task.js'
import type { Eventually, Task } from '../../protocol/task.js'
import type { ClientAccess } from '../client-access.js'
import { rowsByName, touchedSince } from '../delta.js'
import type { TouchedRecord } from '../delta.js'
import type { HubCore } from '../hub-core.js'
import { sizeOfRows } from '../hub-database.js'
import type { Cursor, RecordRow, SpaceTransaction } from '../hub-database.js'
import type { Reservation } from '../memory-budget.js'
import { weightOfRows } from '../parsed-size.js'
import { sizeOfTexts } from '../patch-text.js'
import { changesMessages } from './client-channel.js'
import type { ClientChannel } from './client-channel.js'
import { changeTo } from './read-filter.js'
import type { ReadFilter } from './read-filter.js'

const PAGE_ROWS = 1000
/** Records are counted in slices of this many serials. A space with more slices than this is sampled. */
const [COUNT_SPAN, COUNT_SLICES] = [4000, 32]
/** A long catch-up reads the log in steps of this size, until it knows of this many records to send. */
const [STEP_BYTES, STEP_RECORDS] = [256 * 1024, 5000]

/**
 * Sends one client many records, a page at a time and no faster than it reads. No transaction stays open in between, so
 * the pages show different moments. They are no update yet: what changed meanwhile must follow, with the cursor.
 */
export class PagedSender {
  isClosed = false

  constructor(
    private readonly core: HubCore,
    private readonly access: ClientAccess,
    private readonly channel: ClientChannel,
    private readonly reservation: Reservation,
  ) {}

  close(): void {
    this.isClosed = true
  }

  beginSnapshot(count: number): void {
    if (!this.isClosed) this.channel.send(changesMessages([], { snapshot: count }))
  }

  /** Sends a page that the caller has made, and waits until the client and the hub have room for another. */
  *send(patches: readonly string[]): Task<void> {
    if (patches.length === 0 || this.isClosed) return
    const size = sizeOfTexts(patches)
    this.channel.send(changesMessages(patches))
    yield* wait(this.channel.drain?.())
    while (!this.isClosed && !this.core.budget.hasRoom(size)) yield* wait(this.core.budget.room(size))
  }

  /** Like `send`, for the patches that a task makes of some rows. The rows count against the budget meanwhile. */
  *sendRows(rows: readonly RecordRow[], toPatches: Task<string[]>): Task<void> {
    this.reservation.resize(weightOfRows(rows))
    const patches = yield* wait(run(toPatches))
    this.reservation.resize(0)
    yield* this.send(patches)
  }

  /** Returns the head at which the snapshot began. */
  *snapshot(filter: ReadFilter): Task<Cursor> {
    const { entities, mayRead } = this.access
    const head = yield* this.inTurn((transaction) => transaction.head)
    // A count would tell a client about records that it may not read.
    const count = mayRead || entities.length === 0 ? 0 : yield* this.count(head.serial)
    this.beginSnapshot(count)
    for (const entity of entities) {
      for (let [after, limit] = [0, PAGE_ROWS]; ;) {
        const { rows, last } = yield* this.sendPage(
          (transaction, maxBytes) => transaction.page(entity, after, limit, maxBytes),
          (page) => filter.page(page),
        )
        if (rows === 0) break
        ;[after, limit] = [last, Math.min(PAGE_ROWS, rows * 2)]
      }
    }
    return head
  }

  /** Sends the records that the commits after a cursor wrote, and returns how far it got. Undefined if it cannot. */
  *changedSince(from: Cursor, filter: ReadFilter): Task<Cursor | undefined> {
    const touched = new Map<string, TouchedRecord>()
    let cursor = from
    for (let isLast = false; !isLast && touched.size < STEP_RECORDS && !this.isClosed;) {
      const step = yield* this.inTurn((read) => run(touchedSince(read, cursor, STEP_BYTES, this.core.catchUpBytes)))
      if (!step) return undefined
      ;[cursor, isLast] = [step.to, step.isLast]
      for (const { entity, id, formerSerials = [] } of step.touched) {
        if (!this.access.entities.includes(entity)) continue
        const earlier = touched.get(recordName(entity, id))?.formerSerials ?? []
        touched.set(recordName(entity, id), { entity, id, formerSerials: earlier.concat(formerSerials) })
      }
    }
    yield* this.sendWhole([...touched.values()], filter)
    return cursor
  }

  /** Asks `canRead` again about the undecided records. Says whether that sent anything. */
  *undecided(filter: ReadFilter, isLastChance: boolean): Task<boolean> {
    let hasSent = false
    for (const [entity, serials] of [...filter.undecided]) {
      let after = 0
      for (const serial of serials.ascending()) {
        if (serial <= after) continue
        const { rows, last, patches } = yield* this.sendPage(
          (transaction, maxBytes) => transaction.page(entity, serial - 1, PAGE_ROWS / 10, maxBytes),
          (page) => filter.reconsider(page, isLastChance),
        )
        if (rows === 0) break
        hasSent ||= patches > 0
        after = last
      }
    }
    return hasSent
  }

  private *count(lastSerial: number): Task<number> {
    const stride = Math.max(COUNT_SPAN, Math.ceil(lastSerial / COUNT_SLICES))
    let count = 0
    for (let after = 0; after < lastSerial && !this.isClosed; after += stride) {
      count += yield* this.inTurn((transaction) => transaction.count(this.access.entities, after, after + COUNT_SPAN))
    }
    return Math.round((count * stride) / COUNT_SPAN)
  }

  *sendWhole(records: readonly TouchedRecord[], filter: ReadFilter): Task<void> {
    let slice: readonly TouchedRecord[] = []
    for (let at = 0; at < records.length && !this.isClosed; at += slice.length) {
      slice = records.slice(at, at + Math.min(PAGE_ROWS, slice.length * 2 || PAGE_ROWS))
      function* read(transaction: SpaceTransaction, maxBytes: number): Task<readonly RecordRow[]> {
        for (; ; slice = slice.slice(0, slice.length >> 1)) {
          const rows = yield* wait(transaction.records(slice, slice.length > 1 ? maxBytes : Infinity))
          if (typeof rows !== 'number') return rows
        }
      }
      yield* this.sendPage(
        (transaction, maxBytes) => run(read(transaction, maxBytes)),
        (page) => {
          const rows = rowsByName(page)
          const changes = slice.map((record) => changeTo(record, rows.get(recordName(record.entity, record.id))))
          return filter.patches(changes, true)
        },
      )
    }
  }

  /** Returns only numbers, so that no page stays in memory while the client is waited for. */
  private *sendPage(
    read: (transaction: SpaceTransaction, maxBytes: number) => Eventually<readonly RecordRow[]>,
    toPatches: (rows: readonly RecordRow[]) => Task<string[]>,
  ): Task<{ rows: number; last: number; patches: number }> {
    yield* wait(this.channel.drain?.())
    const rows = yield* this.readWhenThereIsRoom(read)
    // Each page is a task of its own, because a task keeps a promise for each of its waits until it ends.
    const patches = this.isClosed ? [] : yield* wait(run(toPatches(rows)))
    this.reservation.resize(0)
    if (patches.length > 0 && !this.isClosed) this.channel.send(changesMessages(patches))
    return { rows: rows.length, last: rows.at(-1)?.serial ?? 0, patches: patches.length }
  }

  /** The size of a page shows only once it is read. One that does not fit is dropped, and read again later. */
  private *readWhenThereIsRoom(
    read: (transaction: SpaceTransaction, maxBytes: number) => Eventually<readonly RecordRow[]>,
  ): Task<readonly RecordRow[]> {
    const { budget } = this.core
    let bytes = 0
    const fits = (): boolean => !this.isClosed && budget.hasRoom(bytes)
    const attempt = function* (this: PagedSender, transaction: SpaceTransaction, maxBytes: number) {
      if (!fits()) return undefined
      const rows = yield* wait(read(transaction, maxBytes))
      // Only `canRead` makes the hub parse them.
      bytes = this.access.mayRead ? weightOfRows(rows) : sizeOfRows(rows)
      if (!fits()) return undefined
      this.reservation.resize(bytes)
      return rows
    }
    while (!this.isClosed) {
      const rows = yield* this.inTurn((transaction, maxBytes) => run(attempt.call(this, transaction, maxBytes)))
      if (rows) return rows
      yield* wait(budget.room(bytes))
    }
    return []
  }

  private inTurn<T>(work: (transaction: SpaceTransaction, maxBytes: number) => Eventually<T>): Task<T> {
    const { settings, database } = this.core
    return wait(settings.pacer.turn((maxBytes) => database.read(this.access.space, (read) => work(read, maxBytes))))
  }
}
