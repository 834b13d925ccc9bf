import type { Schema } from '../../model/schema.js'
import type { Task } from '../../protocol/task.js'
import { firstStage } from '../../query/access-path.js'
import type { Entry } from '../../query/entry.js'
import { passes, resultOf, select } from '../../query/evaluate.js'
import type { Node } from '../../query/node.js'
import { entitiesRead, stagesOf } from '../../query/node-tree.js'
import type { Plan } from '../../query/plan.js'
import { indexIdOf, tokenAt } from '../../values/key.js'
import { isObject } from '../../values/leaf.js'
import { Excerpt } from './excerpt.js'
import type { ExcerptSettings } from './excerpt.js'
import { gather } from './gather.js'
import { each } from './related.js'
import type { SpaceSearch } from './related.js'
import type { SpaceRow } from './space-row.js'

/** Answers one query of the server's own code. Indexes give the candidates, and the store's engine judges them. */
export class SpaceQuery {
  /** Every entity that it reads. */
  readonly entities: readonly string[]
  /** The rows that have passed the first stage so far, by serial. Under a limit, only the best are kept. */
  private readonly kept = new Map<number, { readonly row: SpaceRow; readonly entry: Entry }>()
  /** The stored rows that `after` was given. */
  private readonly cursors: SpaceRow[] = []
  private holder: Excerpt

  constructor(
    private readonly settings: ExcerptSettings,
    private readonly schema: Schema,
    private readonly plan: Plan,
  ) {
    this.holder = new Excerpt(settings)
    const withoutCursors = plan.filter(({ kind }) => kind !== 'after')
    this.entities = entitiesRead(this.holder.compile(schema, withoutCursors))
  }

  *run(search: SpaceSearch): Task<unknown> {
    this.kept.clear()
    this.holder = new Excerpt(this.settings)
    yield* this.readCursors(search)
    const { excerpt, node } = yield* this.compile(search)
    const first = firstStage(node)
    const size = first.stage.offset + first.stage.limit
    const last = (): Entry | undefined => [...this.kept.values()][size - 1]?.entry
    yield* gather(search, { node: first, size, last, judge: (rows) => this.judge(search, rows) })

    const entries = (): Entry[] => [...this.kept.values()].map(({ row }) => excerpt.entryOf(this.schema, row)!)
    const records = entries().map(({ record }) => record)
    for (const { joins, decidingJoins } of stagesOf(node)) {
      yield* excerpt.load(search, joins.slice(0, decidingJoins), records)
    }
    if (node.joins.length > node.decidingJoins) {
      const shown = select(node, entries(), true, false).map(({ record }) => record)
      yield* excerpt.load(search, node.joins.slice(node.decidingJoins), shown)
    }
    return resultOf(node, entries())
  }

  private *readCursors({ view }: SpaceSearch): Task<void> {
    const { keyFields, root } = this.schema
    const ids = this.plan.flatMap((step) =>
      step.kind === 'after' && isObject(step.value) ? (tokenAt(step.value, keyFields) ?? []) : [],
    )
    this.cursors.length = 0
    yield* view.byIds(
      root.entity,
      ids.map(indexIdOf),
      each((row) => void this.cursors.push(row)),
    )
  }

  /** A cursor is placed while the query is compiled, so its row and what that is sorted by must be there before. */
  private *compile(search: SpaceSearch): Task<{ excerpt: Excerpt; node: Node }> {
    const excerpt = new Excerpt(this.settings)
    const records = this.cursors.map((row) => excerpt.add(this.schema, row)).filter((record) => record !== undefined)
    for (const { joins, decidingJoins } of records.length > 0
      ? stagesOf(excerpt.compile(this.schema, this.plan))
      : []) {
      yield* excerpt.load(search, joins.slice(0, decidingJoins), records)
    }
    return { excerpt, node: excerpt.compile(this.schema, this.plan) }
  }

  /** Keeps the rows that pass the first stage. True once no later row in insertion order can matter. */
  private *judge(search: SpaceSearch, rows: readonly SpaceRow[]): Task<boolean> {
    const { schema, kept } = this
    const { excerpt, node } = yield* this.compile(search)
    const first = firstStage(node)
    const candidates = rows.flatMap((row) => {
      const entry = excerpt.entryOf(schema, row)
      return entry && schema.covers(entry.record) && first.passesOwnFilters(entry) ? { row, entry } : []
    })
    const records = candidates.map(({ entry }) => entry.record)
    yield* excerpt.load(search, first.joins.slice(0, first.decidingJoins), records)
    const passed = candidates.filter(({ row, entry }) => !kept.has(row.serial) && passes(first, entry))
    const size = first.stage.offset + first.stage.limit
    let added = passed
    if (size < Infinity) {
      added = [...kept.values(), ...passed].sort((a, b) => first.compare(a.entry, b.entry)).slice(0, size)
      kept.clear()
      this.holder = new Excerpt(this.settings)
    }
    for (const each of added) {
      this.holder.count(each.row)
      kept.set(each.row.serial, each)
    }
    return first.orders.length === 0 && kept.size >= size
  }
}
