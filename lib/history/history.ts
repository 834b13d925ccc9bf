import { asyncScheduler, BehaviorSubject, distinctUntilChanged, map } from 'rxjs'
import type { Observable, TimestampProvider } from 'rxjs'
import { DefinitionError } from '../model/errors.js'
import type { ModelClass } from '../model/model-class.js'
import { schemaOf } from '../model/schema.js'
import { partsOf } from '../store/store.js'
import type { Store } from '../store/store.js'
import type { ChangeSet } from '../tables/commit.js'
import { restoreRecords } from '../tables/restore-records.js'
import type { RowUser } from '../tables/row-users.js'
import { nameInTable } from '../tables/table.js'
import type { Table } from '../tables/table.js'
import { describeValue } from '../values/errors.js'
import { editsOf, markTouched, revert, withCurrentKeys } from './undo-step.js'
import type { Edit, UndoStep } from './undo-step.js'

/** The options of `createHistory`. */
export interface HistoryOptions {
  /** How many undo steps to keep. The default is 100. */
  readonly depth?: number
  /** Edits to the same records that follow each other within this time are one step. The default is 0, for none. */
  readonly groupMs?: number
  /** The models whose changes are recorded. The default is all. */
  readonly models?: readonly ModelClass[]
  /** The clock for grouping. */
  readonly scheduler?: TimestampProvider
}

/** Undo and redo for a store, as `createHistory` returns it. */
export interface History {
  /** Emits whether there is a step to undo, now and at each change. */
  readonly canUndo$: Observable<boolean>
  /** Emits whether there is a step to redo, now and at each change. */
  readonly canRedo$: Observable<boolean>
  /** Undoes the last local transaction. Values that others have changed since then stay as they are. */
  undo(): void
  /** Applies the last undone step again. */
  redo(): void
  /** Forgets all undo and redo steps. */
  clear(): void
  /** Stops recording. */
  close(): void
}

const nameOf = ({ table, id }: Pick<Edit, 'table' | 'id'>): string => nameInTable(table, id)
const stepOf = (edits: readonly Edit[]): UndoStep => new Map(edits.map((edit) => [nameOf(edit), edit]))

/**
 * Adds undo and redo to a store, by recording its local transactions from now on. An undo is a local write, and syncs
 * like any other.
 *
 * @example
 * ```ts
 * const history = createHistory(store)
 * posts.update(7, { title: 'Oops' })
 * history.undo()
 * ```
 */
export function createHistory(store: Store, options: HistoryOptions = {}): History {
  const { depth = 100, groupMs = 0, models, scheduler = asyncScheduler } = options
  if (!(depth >= 1) || !(groupMs >= 0)) {
    throw new DefinitionError(
      'BAD_DEFINITION',
      `${describeValue(depth >= 1 ? groupMs : depth)} is out of range. Give a depth of 1 or more, and a groupMs of 0 or more.`,
    )
  }
  const { database } = partsOf(store).writer
  const tables = models && new Set([models].flat().map((model) => database.table(schemaOf(model))))
  const past: UndoStep[] = []
  const future: UndoStep[] = []
  const changed = new BehaviorSubject<void>(undefined)
  let lastEditAt = -Infinity

  const noteRemote = ({ changes, kind }: ChangeSet): void => {
    if (kind === 'reply' || kind === 'timeTravel' || past.length + future.length === 0) return
    markTouched(database, [...past, ...future], changes)
  }

  const noteLocal = (commit: ChangeSet): void => {
    const edits = editsOf(commit).filter(({ table }) => tables?.has(table) ?? true)
    if (edits.length === 0) return
    const [last, now] = [past.at(-1), scheduler.now()]
    // A record that has changed in between, as by someone else's edit, starts a new step.
    const continues = (edit: Edit): boolean =>
      !!edit.before && !!edit.after && edit.seq === undefined && last!.get(nameOf(edit))?.after === edit.before
    if (last && now - lastEditAt < groupMs && edits.every(continues)) {
      for (const edit of edits) {
        const grouped = last.get(nameOf(edit))!
        grouped.after = edit.after
        if (edit.intents) grouped.intents = [...(grouped.intents ?? []), ...edit.intents]
      }
    } else if (past.push(stepOf(edits)) > depth) past.shift()
    lastEditAt = now
    future.length = 0
    changed.next()
  }

  // It waits until the store is idle, so that it has seen every commit.
  const move = (from: UndoStep[], to: UndoStep[], name: string) => (): void =>
    database.notifier.whenIdle(() => {
      // A step that others have overwritten altogether is passed over.
      for (let made: Edit[] = []; made.length === 0 && from.length > 0; from.pop()) {
        made = restoreRecords(database, { name, kind: 'undo', author: history }, (putBack) =>
          revert(from.at(-1)!, database, putBack),
        )
        if (made.length > 0) to.push(stepOf(made))
      }
      lastEditAt = -Infinity
      changed.next()
    })

  const subscription = database.commits$.subscribe((commit) => {
    if (commit.origin === 'remote') noteRemote(commit)
    else if (commit.author !== history) noteLocal(commit)
  })
  const forget = (forgotten: ReadonlySet<Table>): void => {
    for (const steps of [past, future]) {
      const kept = steps.map((step) => [...step.values()].filter(({ table }) => !forgotten.has(table)))
      steps.splice(0, steps.length, ...kept.filter((edits) => edits.length > 0).map(stepOf))
    }
    changed.next()
  }
  subscription.add(database.forgotten.subscribe(forget))
  subscription.add(
    database.beforeKeyReuse.subscribe(() => {
      for (const steps of [past, future]) {
        steps.forEach((step, at) => (steps[at] = stepOf([...step.values()].map(withCurrentKeys))))
      }
    }),
  )
  subscription.add(
    database.foundElsewhere.subscribe(([table, id]) => {
      const edits = past.flatMap((step) => step.get(nameOf({ table, id })) ?? [])
      for (const edit of edits) edit.touched = true
    }),
  )
  // A link may forget rows that no query lists, but an undo needs those that it would change.
  const rowsInUse: RowUser = () =>
    [...past, ...future].flatMap((step) =>
      [...step.values()].map(({ table, id }) => [table, table.byKey.currentId(id)] as const),
    )
  database.rowUsers.add(rowsInUse, changed)
  const clear = (): void => {
    past.length = future.length = 0
    changed.next()
  }
  const has = (steps: readonly UndoStep[]): Observable<boolean> =>
    changed.pipe(
      map(() => steps.length > 0),
      distinctUntilChanged(),
    )

  const history: History = {
    canUndo$: has(past),
    canRedo$: has(future),
    undo: move(past, future, 'undo'),
    redo: move(future, past, 'redo'),
    clear,
    close() {
      subscription.unsubscribe()
      clear()
      changed.complete()
    },
  }
  return history
}
