import { pathFrom } from '../model/hop.js'
import type { StoredRecord } from '../model/record.js'
import type { Hop } from '../model/schema.js'
import { sourceOf } from '../model/source.js'
import type { Database } from '../tables/database.js'
import { seqOf } from '../tables/row.js'
import type { Row } from '../tables/row.js'
import { tokenAt } from '../values/key.js'
import type { Token } from '../values/key.js'
import { compareKeys } from '../values/order.js'
import { firstStage } from './access-path.js'
import { extremeFirst, extremeOf, groupOf, keyByField, summand, total } from './aggregate.js'
import { newEntry, NONE } from './entry.js'
import type { Entry } from './entry.js'
import { ExactSum } from './exact-sum.js'
import { runFirstStage } from './first-stage.js'
import { fitsEveryRecord, fitsHop, joinToken, listedTokens } from './join.js'
import type { Branch, Join, Node, Way } from './node.js'
import { arranged, firstInOrder, sorted } from './sorting.js'
import { joinSource } from './source.js'
import type { Source } from './source.js'
import { yieldsRows } from './stages.js'
import { idsIn, treeBelow } from './tree.js'
import type { Vertex } from './tree.js'

/** Runs user code that must not write. */
export function reading<T>(database: Database | undefined, read: () => T): T {
  if (!database) return read()
  database.reading++
  try {
    return read()
  } finally {
    database.reading--
  }
}

/** A node's result, for the rows that a table holds now. */
export function resultFrom(node: Node, source: Source): unknown {
  const found = runFirstStage(firstStage(node), source, passes)
  return typeof found === 'number' ? found : resultOf(node, found, true)
}

/** If `isSelected`, the candidates are the first stage's finished window. */
export function resultOf(node: Node, candidates: Entry[], isSelected = false): unknown {
  const entries = select(node, candidates, yieldsRows(node.reducer), isSelected)
  return node.group ? reduceGroups(node, entries) : reduce(node, entries)
}

function reduceGroups(node: Node, entries: readonly Entry[]): unknown {
  const groups = new Map<string, Entry[]>()
  for (const entry of entries) {
    const name = groupOf(node, entry)
    if (!groups.get(name)?.push(entry)) groups.set(name, [entry])
  }
  const results = [...groups].map(([name, members]) => [name, reduce(node, members)] as const)
  if (!yieldsRows(node.reducer)) results.sort(([a], [b]) => compareKeys(a, b))
  return Object.freeze(Object.fromEntries(results))
}

export function select(node: Node, candidates: Entry[], ordered: boolean, isSelected: boolean): Entry[] {
  const { upstream } = node
  let entries = candidates
  if (upstream) {
    entries = select(upstream, candidates, true, isSelected)
    entries.forEach((entry, position) => (entry.position = position))
  } else if (isSelected) return entries
  if (node.readsValues) entries = entries.filter((entry) => passes(node, entry))
  return arranged(node, entries, ordered)
}

export function passes(node: Node, entry: Entry): boolean {
  return node.passesOwnFilters(entry) && node.passesJoinedFilters(entry, joinAll(node, entry, node.decidingJoins))
}

function reduce(node: Node, entries: Entry[]): unknown {
  switch (node.reducer) {
    case 'count':
      return entries.length
    case 'sum':
    case 'avg': {
      const sum = new ExactSum()
      for (const entry of entries) {
        const value = summand(node, entry)
        if (value !== undefined) sum.add(value, 1)
      }
      return total(node, sum)
    }
    case 'min':
    case 'max':
      for (const entry of entries) keyByField(node, entry)
      return extremeOf(node, firstInOrder(entries, 1, extremeFirst(node))[0])
    case 'first':
      return entries[0] ? render(node, entries[0]) : null
    default:
      return renderAll(node, entries)
  }
}

/** Renders entries in place, in their own array. That saves one array for each parent of a join. */
function renderAll(node: Node, entries: unknown[]): readonly unknown[] {
  for (let at = 0; at < entries.length; at++) entries[at] = render(node, entries[at] as Entry)
  return entries.length === 0 ? NONE : Object.freeze(entries)
}

function render(node: Node, entry: Entry): StoredRecord {
  return node.render(entry, joinAll(node, entry, node.joins.length))
}

export function joinAll({ joins }: Pick<Node, 'joins'>, entry: Entry, count: number): readonly unknown[] {
  if (count === 0) return NONE
  const record = sourceOf(entry.record) ?? entry.record
  const results = new Array<unknown>(count)
  for (let slot = 0; slot < count; slot++) {
    const join = joins[slot]!
    results[slot] = join.tree ? treeBelow(vertexOf(join, record), join.relation) : joinOne(join, record)
  }
  return results
}

/** A row of a plain stream may differ from the stored record with its key, and then gets a vertex of its own. */
function vertexOf(join: Join, record: StoredRecord): Vertex {
  const { table, vertices } = join.tree!.moment?.() ?? join.tree!
  const vertexAt = (id: Token): Vertex => {
    if (!vertices.has(id)) vertices.set(id, newVertex(id, table.get(id)!))
    return vertices.get(id)!
  }
  const newVertex = (id: Token | undefined, own: StoredRecord): Vertex => ({
    id,
    isWhole: false,
    expand() {
      const direct = joinOne(join, own)
      return { direct, below: idsIn(direct, table.schema).map(vertexAt) }
    },
  })
  const id = tokenAt(record, table.schema.keyFields)
  return id !== undefined && table.get(id) === record ? vertexAt(id) : newVertex(id, record)
}

function joinOne(join: Join, record: StoredRecord): unknown {
  if (!join.owns(record)) return undefined
  const branch = pathFrom(join.branches, record)
  if (!branch) return join.empty
  if (join.resolve) return join.resolve(record, branch)
  if (branch.hop.list) return resultOf(branch.node, relatedEntries(branch, record))
  const token = joinToken(branch, record)
  if (token === undefined) return join.empty
  const firstHopRows = (branch.throughLookup ?? branch.lookup).rows(token)
  const source = joinSource(branch, token, firstHopRows.length)
  return source ? resultFrom(branch.node, source) : resultUnder(branch, firstHopRows)
}

/** The result of a join, given the rows that its first hop finds. */
export function resultUnder(branch: Branch, firstHopRows: readonly Row[]): unknown {
  const { node, hop, through } = branch
  // The commonest joins by far: the rows as the index has them, or as the pivots lead to them.
  if (node.isBare && !through && !node.shown!.lens!.mayAlter && fitsEveryRecord(hop)) {
    return node.reducer ? (firstHopRows[0]?.record ?? null) : recordsOf(firstHopRows)
  }
  const entries = entriesBehind(branch, firstHopRows)
  return node.isBare && !node.reducer ? renderAll(node, sorted(entries, node.compare)) : resultOf(node, entries)
}

/** The rows' records. It reads nothing inside them, because each such read is likely to miss the processor's cache. */
function recordsOf(rows: readonly Row[]): readonly unknown[] {
  const records = new Array<unknown>(rows.length)
  for (let at = 0; at < rows.length; at++) records[at] = rows[at]!.record
  return rows.length === 0 ? NONE : Object.freeze(records)
}

/** The rows at the far end of a path. */
export function relatedEntries(way: Way, record: StoredRecord): Entry[] {
  const { hop, lookup, throughLookup = lookup } = way
  if (!hop.list) {
    const token = joinToken(way, record)
    return token === undefined ? [] : entriesBehind(way, throughLookup.rows(token))
  }
  const entries: Entry[] = []
  listedTokens(hop, record).forEach((token, at) =>
    putEntries(entries, entries.length, hop, lookup.rows(token), undefined, at, at),
  )
  return entries
}

function entriesBehind({ through, hop, lookup }: Way, firstHopRows: readonly Row[]): Entry[] {
  // Most rows of the first hop lead to one entry. An array that grew from empty would reserve room for 17.
  const entries = new Array<Entry>(firstHopRows.length)
  let count = through ? 0 : putEntries(entries, 0, hop, firstHopRows, undefined, 0, 0)
  for (let at = 0; through && at < firstHopRows.length; at++) {
    const row = firstHopRows[at]!
    const via = row.record!
    const token = fitsHop(through, via) ? tokenAt(via, hop.from) : undefined
    if (token !== undefined) count = putEntries(entries, count, hop, lookup.rows(token), via, 0, seqOf(row))
  }
  if (count < entries.length) entries.length = count
  return entries
}

/** Puts entries for the rows that fit a hop into an array, from `start` on, and returns the index after the last. */
function putEntries(
  entries: Entry[],
  start: number,
  hop: Hop,
  rows: readonly Row[],
  via: StoredRecord | undefined,
  position: number,
  route: number,
): number {
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at]!
    if (fitsHop(hop, row.record!)) entries[start++] = newEntry(row, row.record!, via, position, route)
  }
  return start
}
