import { pathFrom } from '../../../model/hop.js'
import type { StoredRecord } from '../../../model/record.js'
import { listName } from '../../../protocol/queries.js'
import type { ListAnswer } from '../../../protocol/queries.js'
import type { Entry } from '../../../query/entry.js'
import { joinAll, resultOf } from '../../../query/evaluate.js'
import { joinToken } from '../../../query/join.js'
import type { Branch, Join, TreeSource } from '../../../query/node.js'
import { sortAll } from '../../../query/sorting.js'
import type { Database } from '../../../tables/database.js'
import { adjustCount, adjustTotals } from './adjust-totals.js'
import { adjustWindow } from './adjust-window.js'
import { Candidates } from './candidates.js'
import { groupAt, itemOf, namesOf } from './judged-rows.js'
import type { JudgedRow, RowPair } from './judged-rows.js'
import type { Place } from './place.js'
import type { SplitQuery } from './split-query.js'
import { Versions } from './versions.js'
import type { FormerRecords } from './versions.js'

/** Past this many ways in which a row's counts may be, the row is not judged. */
const MAX_CASES = 81

/** What an evaluation goes by. */
export interface Knowledge {
  readonly database: Database
  readonly isPartial: (entity: string) => boolean
  /** Undefined while there is no answer. */
  readonly lists: ReadonlyMap<string, ListAnswer> | undefined
  /** The rows may have changed since the answer was given. */
  readonly isStale: boolean
  readonly former: FormerRecords
}

/**
 * Works out a query's result once, from a server's lists and the pending writes. Each row that a write concerns is judged
 * twice, as the answer knew it and as it is shown, and only a difference between the two changes a list.
 */
export class PartialEvaluation {
  /** Pending writes have used up the spare rows of the query's own window, so it lacks rows that the server has. */
  isShort = false
  private readonly candidates: Candidates
  private readonly shown: Versions
  private readonly answered: Versions
  /** The moment at which joins are being read. */
  private versions: Versions
  /** Counts the lists that may have lacked a row. */
  private doubts = 0

  constructor(
    private readonly query: SplitQuery,
    private readonly knowledge: Knowledge,
  ) {
    const { database, isPartial, former } = knowledge
    this.candidates = new Candidates(database, former)
    this.versions = this.shown = new Versions(database, isPartial)
    this.answered = new Versions(database, isPartial, former)
  }

  get result(): unknown {
    const { top } = this.query
    const { lists } = this.knowledge
    if (top.isHeld || (top.asks === 'rows' && !top.isGrouped)) {
      return resultOf(top.node, this.rowsOf(top, undefined), true)
    }
    if (!lists) return resultOf(top.node, [], true)
    const start = listName(0, '')
    const groups = new Map(
      [...lists].flatMap(([name, list]) => (name.startsWith(start) ? [[name.slice(start.length), list]] : [])),
    )
    const pairs = this.pairsOf(top, undefined)
    if (top.asks === 'totals') return adjustTotals(top, groups, [...pairs.values()])

    for (const { is } of pairs.values()) {
      if (is?.passes && !groups.has(groupAt(top, is))) groups.set(groupAt(top, is), {})
    }
    const entries = [...groups].flatMap(([group, list]) => this.windowOf(top, list, pairs, group))
    return resultOf(top.node, sortAll(entries, top.first.compare), true)
  }

  /** The result of a join for one record. */
  resolve(join: Join, parent: StoredRecord, branch: Branch): unknown {
    if (joinToken(branch, parent) === undefined) return join.empty
    return resultOf(branch.node, this.rowsOf(this.query.places.get(branch)!, parent), true)
  }

  /** A filter may read a recursive include, whose rows then differ between the two moments at which it is judged. */
  treeNow(tree: NonNullable<Join['tree']>): TreeSource {
    return this.versions.treeOf(tree)
  }

  /** The window of a first stage. */
  private rowsOf(place: Place, parent: StoredRecord | undefined): Entry[] {
    const list = this.listOf(place, parent)
    if (!place.isHeld && this.mayGain(place, parent)) this.doubts++
    if (list) return this.windowOf(place, list, this.pairsOf(place, parent), '')
    const { most, isAllHeld } = place.isHeld
      ? { most: Infinity, isAllHeld: true }
      : this.candidates.extent(place, parent)
    const isCut = place.offset > 0 || place.limit < most
    const judged = this.heldRows(place, parent)
    const isSure = isAllHeld && judged.every(({ passes }) => passes !== undefined)
    if (!isSure) this.doubts++
    // Any row that is held and passes belongs to a whole list, but nothing says that it belongs to a window.
    if (!isSure && isCut && place.node.reducer !== 'count') return []
    // Null would say that a row has no parent, so one whose parent is not held waits for the answer.
    const isShown = (entry: Entry): boolean =>
      !!this.knowledge.lists || this.candidates.hasParents(place, entry, this.query.places)
    const entries = judged.flatMap(({ entry, passes }) => (passes && isShown(entry) ? entry : []))
    return sortAll(entries, place.first.compare).slice(
      place.offset,
      place.isGrouped ? Infinity : place.offset + place.limit,
    )
  }

  private listOf({ number, branch, isHeld }: Place, parent: StoredRecord | undefined): ListAnswer | undefined {
    if (isHeld || number === undefined) return undefined
    return this.knowledge.lists?.get(listName(number, branch ? joinToken(branch, parent!)! : ''))
  }

  private heldRows(place: Place, parent: StoredRecord | undefined): JudgedRow[] {
    return this.candidates.all(place, parent, this.versions).map((entry) => this.judge(place, entry))
  }

  private windowOf(place: Place, list: ListAnswer, pairs: ReadonlyMap<string, RowPair>, group: string): Entry[] {
    const isAsListed = pairs.size === 0 && !place.isSuperset && !this.knowledge.isStale
    // A group or an aggregate reads the rows' values, for which they must be judged.
    const window =
      isAsListed && !place.node.group && !place.node.field
        ? this.listedWindow(place, list)
        : this.adjustedWindow(place, list, pairs, group)
    if (list.more && window.length < place.limit) {
      this.doubts++
      this.isShort ||= !place.branch && pairs.size > 0
    }
    return window
  }

  private listedWindow(place: Place, { keys = [], start = 0 }: ListAnswer): Entry[] {
    return within(place, start, keys).flatMap(
      (item, at) => this.candidates.listed(place, item, at, this.versions) ?? [],
    )
  }

  private adjustedWindow(place: Place, list: ListAnswer, pairs: ReadonlyMap<string, RowPair>, group: string): Entry[] {
    const { keys = [] } = list
    const names = namesOf(keys)
    const inGroup = (row: JudgedRow | undefined): JudgedRow | undefined =>
      row && (row.passes === false || groupAt(place, row) === group) ? row : undefined
    const listed = keys.map((item, at): RowPair => {
      const pair = pairs.get(names[at]!)
      const judgedAt = (versions: Versions): JudgedRow | undefined => {
        const entry = this.candidates.listed(place, item, at, versions)
        return entry && this.at(versions, () => this.judge(place, entry, true))
      }
      if (pair?.was) {
        return {
          was: this.located(place, pair.was, this.answered),
          is: inGroup(this.located(place, pair.is, this.shown)),
        }
      }
      const is = judgedAt(this.versions)
      return { was: this.versions === this.shown && this.knowledge.former.size > 0 ? judgedAt(this.answered) : is, is }
    })
    const isListed = new Set(names)
    const others = [...pairs].flatMap(([name, { was, is }]) =>
      isListed.has(name) ? [] : { was: inGroup(was), is: inGroup(is) },
    )
    const { rows, start } = adjustWindow(place, list, listed, others)

    const isRejudged = place.isSuperset || this.knowledge.isStale
    const entries = rows.flatMap(({ entry, passes }) => (isRejudged && passes === false ? [] : entry))
    if (isRejudged && place.first.orders.length > 0) sortAll(entries, place.first.compare)
    const isUnsure = ({ was, is }: RowPair): boolean =>
      !!is && is.passes === undefined && (!was || was.passes !== undefined)
    if ([...listed, ...others].some(isUnsure)) this.doubts++
    // A row that has arrived ahead of the stretch pushes one into the window that is not known.
    this.isShort ||= !place.branch && start > place.offset
    return within(place, start, entries)
  }

  /** By name: the rows of a list that pending writes may have moved. */
  private pairsOf(place: Place, parent: StoredRecord | undefined): Map<string, RowPair> {
    const pairs = new Map<string, RowPair>()
    if (this.versions === this.answered || this.knowledge.former.size === 0) return pairs
    for (const [side, versions] of [
      ['was', this.answered],
      ['is', this.shown],
    ] as const) {
      const entries = this.candidates.changed(place, parent, versions)
      namesOf(entries.map((entry) => itemOf(place, entry))).forEach((name, at) => {
        if (!pairs.has(name)) pairs.set(name, { was: undefined, is: undefined })
        pairs.get(name)![side] = this.at(versions, () => this.judge(place, entries[at]!))
      })
    }
    return pairs
  }

  /** A listed row needs its sort keys even if the client would not let it pass, since it may be the last that is known. */
  private located(place: Place, row: JudgedRow | undefined, versions: Versions): JudgedRow | undefined {
    return row?.passes === false ? this.at(versions, () => this.judge(place, row.entry, true)) : row
  }

  private judge(place: Place, entry: Entry, isListed = false): JudgedRow {
    const { first, bounds, isSuperset } = place
    const passesOwn = first.passesOwnFilters(entry)
    if (!passesOwn && (!isListed || isSuperset)) return { entry, passes: false }
    const { doubts } = this
    // The filters are asked for each count that is possible and that could make a difference.
    let cases: unknown[][] = [[]]
    let isSure = true
    for (const join of first.joins.slice(0, first.decidingJoins)) {
      const values =
        join.empty === 0 ? countsWithin(this.countOf(join, entry.record), bounds) : joinAll({ joins: [join] }, entry, 1)
      isSure &&= cases.length * values.length <= MAX_CASES
      cases = cases.flatMap((joined) => (isSure ? values : [values[0]]).map((value) => [...joined, value]))
    }
    isSure &&= this.doubts === doubts
    this.doubts = doubts
    // A function of the app's may count on the relations that are included ahead of it.
    if (!isSure && first.stage.visibleIncludes.length > 0) return { entry, passes: undefined }
    const verdicts = new Set(cases.map((joined) => passesOwn && first.passesJoinedFilters(entry, joined)))
    const passes = !passesOwn ? false : isSure && verdicts.size === 1 ? verdicts.has(true) : undefined
    if (passes === undefined || (!passes && isListed && !isSuperset)) first.locate(entry, cases[0]!)
    return { entry, passes }
  }

  private countOf(join: Join, parent: StoredRecord): [least: number, most: number] {
    const branch = join.owns(parent) ? pathFrom(join.branches, parent) : undefined
    if (!branch || joinToken(branch, parent) === undefined) return [0, 0]
    const place = this.query.places.get(branch)!
    const list = place.asks === 'count' ? this.listOf(place, parent) : undefined
    if (list) {
      const [least, most] = adjustCount(list, [...this.pairsOf(place, parent).values()])
      const mayLose =
        this.versions === this.shown && this.candidates.reachesUnheld(place, parent, this.answered, this.shown)
      return [mayLose ? 0 : least, this.mayGain(place, parent) ? Infinity : most]
    }
    const { doubts } = this
    const count = this.resolve(join, parent, branch) as number
    const isSure = this.doubts === doubts
    this.doubts = doubts
    return isSure ? [count, count] : [place.node.upstream ? 0 : count, place.limit]
  }

  private mayGain(place: Place, parent: StoredRecord | undefined): boolean {
    return (
      !!parent &&
      this.versions === this.shown &&
      this.candidates.reachesUnheld(place, parent, this.shown, this.answered)
    )
  }

  private at<T>(versions: Versions, read: () => T): T {
    const outer = this.versions
    this.versions = versions
    try {
      return read()
    } finally {
      this.versions = outer
    }
  }
}

/** The part of a stretch that lies in a place's window. `start` is the number of rows ahead of the stretch. */
function within<T>({ offset, limit }: Place, start: number, stretch: readonly T[]): T[] {
  return stretch.slice(Math.max(0, offset - start), Math.max(0, offset + limit - start))
}

function countsWithin([least, most]: readonly [number, number], bounds: readonly number[]): number[] {
  const near = bounds.flatMap((bound) => [Math.ceil(bound) - 1, Math.ceil(bound), Math.floor(bound) + 1])
  return [...new Set([least, most, ...near.filter((count) => count > least && count < most)])]
}
