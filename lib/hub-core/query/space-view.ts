import { run, wait } from '../../protocol/task.js'
import type { Eventually, Task } from '../../protocol/task.js'
import { sizeOfRows } from '../hub-database.js'
import type { ReadSpace, RecordRow, SpaceTransaction } from '../hub-database.js'
import type { KeyRange } from '../indexes/index-key.js'
import type { EntryScan, SideEntry, SideIndex } from '../indexes/side-index.js'
import type { Overlay } from './overlay.js'
import { bySerial, SpaceRow } from './space-row.js'

/** One read fetches at most this many records, or about this many bytes of them, or this many index entries. */
const [PAGE_ROWS, PAGE_BYTES, PAGE_ENTRIES] = [500, 128 * 1024, 5000]
/** A view remembers the answers of the database until they take this many bytes. */
const CACHE_BYTES = 2 ** 20

/** Is given some records. If it returns true, no more are read. */
export type Visitor = (rows: readonly SpaceRow[]) => Task<boolean | void>

/** Records, each with the number of records that it stands for. */
export type Tally = readonly (readonly [row: SpaceRow, weight: number])[]

/** The reads by which records are searched for. */
export type SpaceReader = Pick<SpaceView, 'byIds' | 'bySerials' | 'scan' | 'serials' | 'walk'>

/**
 * A space as it is at one moment: the stored records with an overlay on top. Each read is a page, so none takes long or
 * much memory. All who judge one commit share a view, and so ask the database only once for the same thing.
 */
export class SpaceView {
  private readonly cache = new Map<string, Eventually<unknown>>()
  private cachedBytes = 0

  /** A read may add to the overlay, so that is always looked at afterwards. */
  constructor(
    private readonly read: ReadSpace,
    private readonly overlay: Overlay,
  ) {}

  *byIds(entity: string, ids: readonly string[], visit: Visitor): Task<void> {
    for (let [at, size] = [0, PAGE_ROWS]; at < ids.length;) {
      const keys = ids.slice(at, at + size).map((id) => ({ entity, id }))
      const unknown = keys.filter((key) => !this.overlay.has(key))
      const stored =
        unknown.length === 0
          ? []
          : yield* this.rows([entity, unknown.map(({ id }) => id)], (transaction) =>
              transaction.records(unknown, unknown.length > 1 ? PAGE_BYTES * 8 : Infinity),
            )
      if (typeof stored === 'number') size = Math.ceil(keys.length / 4)
      else if (
        yield* visit(
          this.merged(
            stored,
            keys.flatMap((key) => this.overlay.get(key) ?? []),
          ),
        )
      ) {
        return
      } else at += keys.length
    }
  }

  /** The serials must rise. One that names no record is passed over. */
  *bySerials(entity: string, serials: readonly number[], visit: Visitor): Task<void> {
    for (let at = 0; at < serials.length;) {
      const asked = serials.slice(at, at + PAGE_ROWS)
      const stored = (yield* this.rows([entity, asked], (transaction) =>
        transaction.bySerial(entity, asked, PAGE_BYTES),
      )) as readonly SpaceRow[]
      // The database counts bytes, of which a character has at most three.
      const done =
        sizeOfRows(stored) * 3 < PAGE_BYTES ? asked : asked.filter((serial) => serial <= stored.at(-1)!.serial)
      const own = done.flatMap((serial) => this.overlay.withSerial(entity, serial) ?? [])
      if (yield* visit(this.merged(stored, own))) return
      at += done.length
    }
  }

  /** Every record of an entity after a serial, in insertion order. */
  *scan(entity: string, visit: Visitor, from = 0): Task<void> {
    for (let after = from; after < Infinity;) {
      const page = yield* wait(this.read((transaction) => transaction.page(entity, after, PAGE_ROWS, PAGE_BYTES)))
      const last = page.at(-1)?.serial ?? Infinity
      const own = this.overlay.rowsOf(entity).filter(({ serial }) => serial > after && serial <= last)
      if (yield* visit(this.merged(page.map(toSpaceRow), own))) return
      after = last
    }
  }

  /** The rising serials of the records that may have a key in some ranges. Undefined if there are more than `atMost`. */
  *serials(index: SideIndex, ranges: readonly KeyRange[], atMost: number): Task<number[] | undefined> {
    const found = new Set<number>()
    const scans: Omit<EntryScan, 'limit'>[] = []
    for (let at = 0; at < ranges.length; at += PAGE_ROWS) scans.push({ ranges: ranges.slice(at, at + PAGE_ROWS) })
    for (const scan of scans) {
      const limit = Math.min(PAGE_ENTRIES, atMost + 1)
      const entries = yield* this.entries(index, { ...scan, limit })
      for (const { serial } of entries) found.add(serial)
      if (found.size > atMost) return undefined
      if (entries.length < limit) continue
      // Only a single range comes in order, and so can be continued.
      const half = scan.ranges.length >> 1
      if (half === 0) scans.push({ ...scan, after: entries.at(-1) })
      else scans.push({ ranges: scan.ranges.slice(0, half) }, { ranges: scan.ranges.slice(half) })
    }
    for (const serial of this.overlay.serialsIn(index, ranges)) found.add(serial)
    return [...found].sort((a, b) => a - b)
  }

  /**
   * Reads a range in order, and then the overlay's part of it. `isEnough` is asked after each page, with the key at which
   * it ended. A record may be visited twice. Pages double in size, up to what `room` allows at the time.
   */
  *walk(
    index: SideIndex,
    scan: Pick<EntryScan, 'limit' | 'isDescending'> & { readonly range: KeyRange },
    visit: Visitor,
    isEnough: (lastKey: string) => boolean,
    room = (): number => Infinity,
  ): Task<void> {
    const ranges = [scan.range]
    const rising = (serials: readonly number[]): number[] => [...serials].sort((a, b) => a - b)
    let after: SideEntry | undefined
    for (let limit = scan.limit; ; limit = Math.min(limit * 2, PAGE_ENTRIES, room())) {
      const entries = yield* this.entries(index, { ranges, limit, after, isDescending: scan.isDescending })
      yield* this.bySerials(index.entity, rising(entries.map(({ serial }) => serial)), visit)
      after = entries.at(-1)
      if (entries.length < limit || isEnough(after!.key)) break
    }
    yield* this.bySerials(index.entity, rising(this.overlay.serialsIn(index, ranges)), visit)
  }

  /** An entity's records as a few with weights, given a way to find that for the stored ones in one transaction. */
  *tally(
    entity: string,
    ofStored: (transaction: SpaceTransaction) => Task<Tally | undefined>,
  ): Task<Tally | undefined> {
    const { overlay } = this
    function* corrected(transaction: SpaceTransaction): Task<Tally | undefined> {
      // Another read may add to the overlay meanwhile, with commits that this transaction does not see.
      const [keys, own] = [overlay.idsOf(entity).map((id) => ({ entity, id })), overlay.rowsOf(entity)]
      const stored = yield* ofStored(transaction)
      const replaced =
        stored && keys.length > 0 ? ((yield* wait(transaction.records(keys, Infinity))) as RecordRow[]) : []
      return (
        stored && [
          ...stored,
          ...replaced.map((row) => [toSpaceRow(row), -1] as const),
          ...own.map((row) => [row, 1] as const),
        ]
      )
    }
    return yield* wait(this.read((transaction) => run(corrected(transaction))))
  }

  private merged(stored: readonly SpaceRow[], own: readonly SpaceRow[]): SpaceRow[] {
    return [...stored.filter((row) => !this.overlay.has(row)), ...own].sort(bySerial)
  }

  private entries(index: SideIndex, scan: EntryScan): Task<readonly SideEntry[]> {
    const size = (entries: readonly SideEntry[]): number => entries.length * 64
    return this.cached([index.name, scan], (transaction) => transaction.entries(index, scan), size)
  }

  private rows(
    question: unknown,
    fetch: (transaction: SpaceTransaction) => Eventually<readonly RecordRow[] | number>,
  ): Task<readonly SpaceRow[] | number> {
    function* convert(transaction: SpaceTransaction): Task<readonly SpaceRow[] | number> {
      const rows = yield* wait(fetch(transaction))
      return typeof rows === 'number' ? rows : rows.map(toSpaceRow)
    }
    const size = (rows: readonly SpaceRow[] | number): number => (typeof rows === 'number' ? 0 : sizeOfRows(rows))
    return this.cached(question, (transaction) => run(convert(transaction)), size)
  }

  private *cached<T>(
    question: unknown,
    ask: (transaction: SpaceTransaction) => Eventually<T>,
    sizeOf: (answer: T) => number,
  ): Task<T> {
    const name = JSON.stringify(question)
    if (this.cache.has(name)) return yield* wait(this.cache.get(name) as Eventually<T>)
    const asked = this.read(ask)
    this.cache.set(name, asked)
    let answer: T
    try {
      answer = yield* wait(asked)
    } finally {
      this.cache.delete(name)
    }
    if (this.cachedBytes > CACHE_BYTES) {
      this.cache.clear()
      this.cachedBytes = 0
    }
    this.cache.set(name, answer)
    this.cachedBytes += name.length + sizeOf(answer)
    return answer
  }
}

export function toSpaceRow(row: RecordRow): SpaceRow {
  return new SpaceRow(row, row.json)
}
