import { blankOf, extendRecord } from '../model/record.js'
import type { StoredRecord } from '../model/record.js'
import type { BoundRelation, Schema } from '../model/schema.js'
import { inheritSource, sourceOf } from '../model/source.js'
import { tokenAt } from '../values/key.js'
import type { Token } from '../values/key.js'
import { NONE } from './entry.js'
import { rowIdentity, sameItems, sameRow } from './structural-sharing.js'

/** One record in a recursive include. */
export interface Vertex {
  readonly id: Token | undefined
  /** Whether `tree` is up to date, and no cycle was cut in it. It is then the same wherever the record is met. */
  isWhole: boolean
  /** The relation's value for the record, with all that lies below. */
  tree?: unknown
  /** The relation's value one level down, and a vertex for each of its rows. */
  expand(): { readonly direct: unknown; readonly below: readonly Vertex[] }
}

/** A vertex that is being worked on. */
interface Frame extends ReturnType<Vertex['expand']> {
  readonly vertex: Vertex
  readonly rows: StoredRecord[]
  next: number
  isCut: boolean
}

/**
 * A relation's value with the same relation on each row, to any depth. A row that is its own ancestor is left out. Each
 * record is expanded once, so a dense graph costs what its edges cost. It keeps its own stack, since a chain may be
 * long.
 */
export function treeBelow(top: Vertex, relation: BoundRelation): unknown {
  if (top.isWhole) return top.tree
  const cut = new Map<Vertex, unknown>()
  const ancestors = new Set<Token | undefined>()
  const stack: Frame[] = []
  const enter = (vertex: Vertex): void => {
    const { direct, below } = vertex.expand()
    ancestors.add(vertex.id)
    stack.push({ vertex, direct, below, rows: [], next: 0, isCut: false })
  }
  enter(top)
  for (;;) {
    const frame = stack.at(-1)!
    const { vertex, direct, below, rows } = frame
    const child = below[frame.next]
    if (child) {
      const isAncestor = ancestors.has(child.id)
      if (!isAncestor && !child.isWhole && !cut.has(child)) {
        enter(child)
        continue
      }
      const row = (relation.many ? (direct as StoredRecord[])[frame.next] : direct) as StoredRecord
      if (!isAncestor) {
        rows.push(
          inheritSource(
            extendRecord(blankOf(row), row, [relation.name], [child.isWhole ? child.tree : cut.get(child)]),
            row,
          ),
        )
      }
      frame.isCut ||= isAncestor || !child.isWhole
      frame.next++
      continue
    }
    const tree = direct && valueOfRows(rows, vertex.tree, relation)
    if (frame.isCut) cut.set(vertex, tree)
    else [vertex.tree, vertex.isWhole] = [tree, true]
    ancestors.delete(vertex.id)
    stack.pop()
    if (stack.length === 0) return tree
  }
}

/** The rows as a relation holds them. What equals a part of its former value is taken from there. */
function valueOfRows(rows: readonly StoredRecord[], before: unknown, { many, pivotName }: BoundRelation): unknown {
  const former = [before ?? []].flat() as StoredRecord[]
  const twins = new Map(former.map((row) => [rowIdentity(row), row]))
  const kept = rows.map(
    (row, at) => [former[at], twins.get(rowIdentity(row))].find((twin) => twin && sameRow(twin, row, pivotName)) ?? row,
  )
  if (!many) return kept[0] ?? null
  return kept.length === 0 ? NONE : sameItems(kept, former) ? before : Object.freeze(kept)
}

/** The ids of the rows that a relation holds. */
export function idsIn(direct: unknown, { keyFields }: Schema): Token[] {
  return ([direct ?? []].flat() as StoredRecord[]).map((row) => tokenAt(sourceOf(row) ?? row, keyFields)!)
}
