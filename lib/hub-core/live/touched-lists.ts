import { tokensAt, valuesAt } from '../../model/hop-sides.js'
import type { Task } from '../../protocol/task.js'
import type { Token } from '../../values/key.js'
import type { Delta, RecordChange } from '../delta.js'
import { rowAfter, rowBefore } from '../query/pinned-view.js'
import { dataOf, each, visitAt } from '../query/related.js'
import type { BeforeAndAfter } from '../query/space-around.js'
import type { SpaceRow } from '../query/space-row.js'
import { affectedBy } from '../rules/affected.js'
import { areAlike } from '../rules/joined-reads.js'
import type { GuardedSearch } from './guarded-search.js'
import type { PlaceLists } from './hub-list.js'
import { judgeRows } from './judge-rows.js'
import type { JudgingTools } from './judge-rows.js'
import { ListTotals } from './list-totals.js'
import type { ListWatch } from './list-watch.js'

/** Works out what a delta means for the lists of one place. It throws `ScanLimit` if that would cost much. */
export class TouchedLists {
  constructor(
    private readonly watch: ListWatch,
    private readonly lists: PlaceLists,
    private readonly delta: Delta,
    private readonly space: BeforeAndAfter<GuardedSearch>,
  ) {}

  /** The tokens of the lists that must be read again. */
  *tokens(): Task<Set<Token>> {
    const { watch, lists } = this
    const { plan } = watch
    const { guard } = this.space.after
    const rows = yield* this.unchangedButAffected()
    const touched = new Set<Token>()
    for (const change of this.changesOf(plan.entity)) {
      const versions = watch.versionsOf(change).map((row) => guard.conceal(row))
      if (versions.length > 0 && !(yield* this.isOnlyEdited(change, versions.at(-1)!))) rows.push(...versions)
    }
    if (!watch.isIndirect) return new Set(rows.flatMap((row) => watch.listsWith(row, lists)))

    const { hops } = plan.join!
    const [near, far] = hops.at(-1)!
    const keys = valuesAt(far, dataOf(rows.filter((row) => watch.mayPassAt(plan.node, row))))
    if (plan.via === undefined) {
      for (const [token, { from }] of keys.size > 0 ? lists : []) {
        if (from!.some((key) => keys.has(key as Token))) touched.add(token)
      }
      return touched
    }
    const note = ({ data }: SpaceRow): void =>
      tokensAt(hops[0]![1], data).forEach((token) => lists.has(token) && touched.add(token))
    for (const change of this.changesOf(plan.via)) for (const row of watch.versionsOf(change)) note(guard.conceal(row))
    yield* visitAt(this.space.after, near, keys, each(note))
    return touched
  }

  /** For an aggregate: its totals after the delta. Undefined if they must be read again. */
  *totals(tools: JudgingTools): Task<PlaceLists | undefined> {
    const { watch, lists, space } = this
    const { plan } = watch
    const affected = new Set<number>()
    const others = yield* this.unchangedButAffected(affected)
    const changes = this.changesOf(plan.entity).filter(
      (change) => affected.has(change.serial) || watch.concerns(change, lists),
    )
    if (changes.length + others.length === 0) return lists
    if (space.after.guard.isFickle) return undefined
    const totals = new ListTotals(plan, lists)
    for (const [search, versionOf, weight] of [
      [space.before, rowBefore, -1],
      [space.after, rowAfter, 1],
    ] as const) {
      const rows = [...others, ...(yield* search.admit(changes.flatMap((change) => versionOf(change) ?? [])))]
      yield* judgeRows(
        tools,
        search,
        plan,
        rows.map((row) => ({ row })),
        (_, entry, node) => totals.add(entry, node, weight),
      )
    }
    return totals.finish()
  }

  /** The rows that may pass or sort otherwise because of changes to others. `serials` also gets those that have changed. */
  private *unchangedButAffected(serials?: Set<number>): Task<SpaceRow[]> {
    const { watch, space } = this
    const { entity, joinedEntities } = watch.plan
    const changes = this.delta.changes.filter(
      (change) => joinedEntities.includes(change.entity) && watch.versionsOf(change).length > 0,
    )
    if (changes.length === 0) return []
    // The changes that are left all count, whatever their secret fields were.
    const reads = { places: watch.places, joinedEntities, ignores: () => false, mayPassAt: watch.mayPassAt.bind(watch) }
    const affected = yield* affectedBy(
      reads,
      changes.map((change) => space.after.guard.concealChange(change)),
      space,
    )
    for (const { serial } of serials ? this.changesOf(entity) : []) if (affected.delete(serial)) serials!.add(serial)
    const rows: SpaceRow[] = []
    yield* space.after.bySerials(
      entity,
      [...affected].sort((a, b) => a - b),
      each((row) => void rows.push(row)),
    )
    return rows
  }

  /** Under `canRead` any edit may hide or show a row. One that has done neither, and moves nothing, needs no read. */
  private *isOnlyEdited(change: RecordChange, row: SpaceRow): Task<boolean> {
    const { watch, lists } = this
    const { plan } = watch
    const { before, after, created, id } = change
    const isPlain = !watch.isIndirect && plan.start === 0 && !plan.query.counts && !plan.query.group
    if (!isPlain || !before || !after || created || !areAlike(before, after, plan.fields)) return false
    const [token] = watch.listsWith(row, lists)
    if (token === undefined) return true
    const isVisible = (yield* this.space.after.admit([rowAfter(change)!])).length > 0
    return isVisible === lists.get(token)!.answer.keys!.includes(id)
  }

  private changesOf(entity: string): RecordChange[] {
    return this.delta.changes.filter((change) => change.entity === entity)
  }
}
