import { wait } from '../../protocol/task.js'
import type { Task } from '../../protocol/task.js'
import type { Pacer } from '../core-settings.js'
import type { KeyRange } from '../indexes/index-key.js'
import type { IndexLookup } from '../indexes/index-set.js'
import type { SideIndex } from '../indexes/side-index.js'
import type { SpaceSearch } from '../query/related.js'
import type { OpenSearch } from '../query/space-around.js'
import type { SpaceRow } from '../query/space-row.js'
import type { SpaceReader, Visitor } from '../query/space-view.js'
import { ScanLimit } from './query-limits.js'
import type { ReadGuard } from './read-guard.js'

/** After this many rows, a search takes turns with the other long reads and with commits. */
const UNPACED_ROWS = 1000
const FIRST_SLICE = 16
/** An index entry costs about a tenth of a row. */
const ENTRIES_PER_ROW = 10

/**
 * A space as one client may see it, for one search. Hidden rows and secret fields are gone before anything looks at them,
 * so access applies at every hop, and before every limit and count.
 */
export class GuardedSearch implements SpaceSearch, SpaceReader {
  readonly view: SpaceReader = this
  readonly indexes: IndexLookup
  private visibleRows = 0
  private hiddenRows = 0
  /** It is drawn at random, or a client could count hidden rows by finding the query that just meets the limit. */
  private readonly maxHiddenRows: number

  constructor(
    readonly open: OpenSearch,
    readonly guard: ReadGuard,
    readonly maxRows: number,
    private readonly pacer: Pacer,
  ) {
    this.indexes = guard.indexesIn(open.indexes)
    this.maxHiddenRows = maxRows * (1 + Math.random())
  }

  byIds(entity: string, ids: readonly string[], visit: Visitor): Task<void> {
    return this.open.view.byIds(entity, ids, this.guarded(visit))
  }

  bySerials(entity: string, serials: readonly number[], visit: Visitor): Task<void> {
    return this.open.view.bySerials(entity, serials, this.guarded(visit))
  }

  /** A scan may need only its first rows, so a page is admitted in slices that start small. */
  scan(entity: string, visit: Visitor, from?: number): Task<void> {
    const [guarded, room] = [this.guarded(visit), (): number => Math.max(1, this.maxRows - this.visibleRows)]
    let size = FIRST_SLICE
    function* inSlices(rows: readonly SpaceRow[]): Task<boolean> {
      for (let at = 0; at < rows.length; size = Math.min(size * 4, rows.length)) {
        if (yield* guarded(rows.slice(at, (at += Math.min(size, room()))))) return true
      }
      return false
    }
    return this.open.view.scan(entity, inSlices, from)
  }

  /** A walk may lack a single row, as after a commit that came meanwhile, so no page uses up the allowance at once. */
  walk(...[index, scan, visit, isEnough]: Parameters<SpaceReader['walk']>): Task<void> {
    const room = (): number => Math.max(FIRST_SLICE, Math.floor((this.maxRows - this.visibleRows) / 2))
    return this.open.view.walk(index, scan, this.guarded(visit), isEnough, room)
  }

  *serials(index: SideIndex, ranges: readonly KeyRange[], atMost: number): Task<number[] | undefined> {
    const most = Math.ceil(this.maxHiddenRows * ENTRIES_PER_ROW)
    const serials = yield* this.open.view.serials(index, ranges, Math.min(atMost, most))
    if (!serials && atMost > most) throw new ScanLimit()
    if (serials && serials.length > UNPACED_ROWS) yield* this.takeTurn()
    return serials
  }

  /** Some rows as the client may see them. */
  *admit(rows: readonly SpaceRow[]): Task<SpaceRow[]> {
    const visible = yield* this.guard.visible(this.open, rows)
    this.visibleRows += visible.length
    this.hiddenRows += rows.length - visible.length
    if (this.visibleRows > this.maxRows || this.hiddenRows > this.maxHiddenRows) throw new ScanLimit()
    if (this.visibleRows + this.hiddenRows > UNPACED_ROWS) yield* this.takeTurn()
    // Few rows may still take long to judge, and a client may have many queries.
    else if (rows.length > 0) yield* wait(this.pacer.pause())
    return visible.map((row) => this.guard.conceal(row))
  }

  *takeTurn(): Task<void> {
    yield* wait(this.pacer.turn(() => undefined))
  }

  private guarded(visit: Visitor): Visitor {
    const admit = (rows: readonly SpaceRow[]): Task<SpaceRow[]> => this.admit(rows)
    return function* (rows) {
      return yield* visit(yield* admit(rows))
    }
  }
}
