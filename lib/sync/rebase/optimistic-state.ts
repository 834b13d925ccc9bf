import { nanoid } from 'nanoid'
import { isWhole } from '../../patches/patch.js'
import type { Patch } from '../../patches/patch.js'
import { nameOfPatch } from '../../patches/record-name.js'
import type { SyncError } from '../../protocol/errors.js'
import type { RemotePatch } from '../../protocol/pages.js'
import type { Rejection } from '../../protocol/transport.js'
import type { Change, ChangeSet } from '../../tables/commit.js'
import type { Database } from '../../tables/database.js'
import type { Intent } from '../../tables/intents.js'
import { restoreRecords } from '../../tables/restore-records.js'
import type { Row } from '../../tables/row.js'
import { nameInTable } from '../../tables/table.js'
import type { Table } from '../../tables/table.js'
import { indexIdOf, tokenOfKey } from '../../values/key.js'
import type { Token } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import { turnIntoEdits } from './early-writes.js'
import { parentsFirst, withCascades } from './parents-first.js'
import { PendingRecords } from './pending-records.js'
import type { PendingWrite } from './pending-write.js'
import { PendingWrites } from './pending-writes.js'
import { Rebaser } from './rebaser.js'
import type { RebaseRules } from './rebaser.js'
import { ServerIds } from './server-ids.js'
import type { RefusedWrite, Rekey, StateUpdate } from './state-update.js'
import { forgetPast, takeUnheld, unsentChanges } from './table-claims.js'
import { UndoneChanges, withoutRefused } from './undos.js'
import { newWriteId, noteWriteId } from './write-ids.js'

export interface OptimisticStateListener {
  /** A write has become pending here. `isOwn` is false for one from a storage or another tab. */
  added(write: PendingWrite, isOwn: boolean): void
  /** The patches of a pending write have been changed. */
  rewritten(write: PendingWrite): void
  /** A record's confirmed state has changed. */
  confirmed(table: Table, id: Token, record: Data | undefined): void
  rejected(rejection: Rejection): void
  error(error: SyncError): void
}

/** The part of a link's delivery that decides what its state holds. */
export interface WriteRules extends RebaseRules {
  /** The parts of a local transaction that the server confirms or rejects separately. Each becomes one write. */
  split(changes: readonly Change[]): readonly (readonly Change[])[]
  /**
   * Whether a write says what it meant, such as an increment. That needs a server which sends its own result back. For
   * any other, the write is the values that it has left, so that what is shown is what is sent.
   */
  readonly tellsIntents: boolean
}

/** Follows records to the keys that a server gives them. */
export interface KeyFollower {
  /** Moves records, and all that refers to them. It returns the update's patches as they read afterwards. */
  move(rekeys: readonly Rekey[], patches: readonly RemotePatch[]): readonly RemotePatch[]
  /** Rewrites another tab's write that still uses a key from before a move: a recent one, or one of those `missed`. */
  catchUp(write: PendingWrite, missed: readonly Rekey[] | undefined): void
}

/** What a link knows in its store: the confirmed records, the pending writes on top of them, and the server's ids. */
export class OptimisticState {
  readonly tables = new Map<string, Table>()
  readonly records: PendingRecords
  readonly rebaser: Rebaser
  readonly pending = new PendingWrites((name) => this.records.isPending(name))
  readonly serverIds: ServerIds
  private readonly tab = nanoid(8)
  private readonly intents = new WeakMap<PendingWrite, readonly Intent[]>()
  /** What has been loaded so far: nothing, the stored pending writes, or a state from a storage or the server. */
  private loaded: 'nothing' | 'writes' | 'state' = 'nothing'
  /** During an update: the records that it has shown to exist, each with the pending write that would create it. */
  private readonly existing = new Map<string, PendingWrite>()

  constructor(
    readonly database: Database,
    readonly rules: WriteRules,
    readonly listener: OptimisticStateListener,
  ) {
    const { notifier } = database
    const { tables } = this
    this.serverIds = new ServerIds(tables)
    this.records = new PendingRecords(tables, {
      pending: (name) => this.pending.isWatched(name) && notifier.enqueue(() => this.pending.announce(name)),
      confirmed: listener.confirmed,
    })
    this.rebaser = new Rebaser(tables, this.records, rules, {
      confirmed: listener.confirmed,
      exists: (table, id, write) => {
        database.foundElsewhere.next([table, id])
        // A transport that needs models makes an update of such a write when it sends it, since keys may change till
        // then.
        if (!rules.needsModels) this.existing.set(nameInTable(table, id), write)
      },
      error: (error) => notifier.enqueue(() => listener.error(error)),
    })
  }

  /** Runs a task of the link once the store is idle. With writes to send or rows to forget, it needs the present. */
  whenIdle(task: () => void): void {
    const { database, records, tables } = this
    database.notifier.whenIdle(() => {
      if (database.leavePast && (records.byName.size > 0 || [...tables.values()].some(({ unheld }) => unheld))) {
        database.leavePast()
      }
      task()
    })
  }

  /** Starts on some tables. What was written to them without a link becomes pending, and is returned. */
  addTables(tables: readonly Table[]): PendingWrite[] {
    const entities = tables.map(({ schema }) => schema.entity)
    const waiting = [...this.pending.writes.values()].filter(({ patches }) =>
      patches.some(({ path }) => entities.includes(path[0] as string)),
    )
    for (const table of tables) {
      this.tables.set(table.schema.entity, table)
      this.serverIds.addTable(table)
      table.addsUp = this.rules.tellsIntents
    }
    const changes = tables.flatMap((table) => [...unsentChanges(table)])
    for (const table of tables) table.unsentIntents.clear()
    // They were made by many transactions, so each record is judged by itself, as far as its delivery allows.
    const groups = this.rules.needsModels ? [changes] : withCascades(parentsFirst(changes))
    const unsent = [...tables.flatMap(takeUnheld).map((change) => [change]), ...groups].flatMap((group) =>
      this.track(group),
    )
    // Another tab's writes to these tables have been pending here without showing.
    for (const write of waiting) this.records.adopt(write)
    restoreRecords(this.database, { origin: 'remote', author: this }, (putBack) =>
      this.rebaser.rebase({ patches: [], snapshot: undefined, retired: [], adopted: waiting }, putBack),
    )
    return unsent
  }

  /** Makes a local transaction pending, and returns its writes. */
  track(changes: readonly Change[], commit: Partial<ChangeSet> = {}): PendingWrite[] {
    return this.rules.split(changes).flatMap((part) => {
      const intents = part.flatMap((change) => change.intents ?? [])
      const isTold = this.rules.tellsIntents || intents.length === 0
      const told = isTold ? part : part.map((change) => ({ ...change, intents: undefined }))
      const write = this.rebaser.track(told, newWriteId(this.tab), commit)
      if (write.patches.length === 0) return []
      if (intents.length > 0) this.intents.set(write, intents)
      this.pending.add(write)
      this.listener.added(write, true)
      return [write]
    })
  }

  /** Makes a write of attributes that the user has given, though the record already shows those values as defaults. */
  restate(table: Table, { id, record }: Row, names: readonly string[]): void {
    if (!record || !(this.rules.needsModels || this.records.isPending(nameInTable(table, id)))) return
    const patches = names.map((name): Patch => ({
      op: 'replace',
      path: [table.schema.entity, indexIdOf(id), name],
      value: record[name],
    }))
    const write: PendingWrite = { origin: 'local', id: newWriteId(this.tab), patches }
    this.records.adopt(write)
    this.pending.add(write)
    this.listener.added(write, true)
  }

  /** Whether this link can send a write. */
  canSend(patches: readonly Patch[]): boolean {
    return !this.rules.needsModels || patches.every(({ path }) => this.tables.has(path[0] as string))
  }

  /**
   * Applies an update as one remote commit, whose author is this object. The store must be idle. It returns the update
   * with its `foldedPatches`.
   */
  apply(update: StateUpdate, keys: KeyFollower): StateUpdate {
    const { patches, snapshot, rekeys = [], retired = [], folded = [], refused = [], adopted = [], replaced } = update
    const { pending, rebaser, records } = this
    const writesOf = (ids: Iterable<string>): PendingWrite[] => [...ids].flatMap((id) => pending.writes.get(id) ?? [])
    const gone = writesOf(retired)
    const outdated = writesOf(replaced ?? [])
    const fresh = adopted
      .filter(([id, own]) => (!pending.writes.has(id) || replaced?.has(id)) && this.canSend(own))
      .map(([id, own]): PendingWrite => ({ origin: 'local', id, patches: [...own] }))
    const missed = new Map(adopted.map(([id, , own]) => [id, own]))
    const rejections = new Map(
      refused.flatMap(([id, refusal]) => writesOf([id]).map(({ patches }) => [id, { ...refusal, patches }] as const)),
    )

    this.discountIncrements(writesOf(rejections.keys()))

    const kind = folded.length + rekeys.length > 0 ? 'reply' : undefined
    let { foldedPatches } = update
    const label = { origin: 'remote', kind, name: kind, isRollback: rejections.size > 0, author: this } as const
    restoreRecords(this.database, label, (putBack) => {
      const remote = keys.move(rekeys, patches)
      for (const write of fresh) {
        noteWriteId(write.id)
        keys.catchUp(write, missed.get(write.id))
        records.adopt(write)
        pending.add(write)
      }
      const revised = this.reviseEarlyWrites(patches, gone, !!snapshot || gone.length > 0, fresh.length > 0)
      if (folded.length > 0) foldedPatches ??= new UndoneChanges().add(writesOf(folded)).patchesOf(writesOf(folded))
      this.serverIds.received(patches, snapshot === true, gone)
      const all = foldedPatches ? [...foldedPatches, ...remote] : remote
      rebaser.rebase(
        { patches: all, snapshot, retired: [...gone, ...outdated], adopted: [...fresh, ...revised] },
        putBack,
      )
      pending.retire(gone, rejections)
    })
    if (this.existing.size > 0) this.revise(new Set(this.existing.values()), new Set(this.existing.keys()))
    this.existing.clear()
    for (const write of fresh) this.listener.added(write, false)
    for (const rejection of rejections.values()) this.listener.rejected(rejection)
    return foldedPatches ? { ...update, foldedPatches } : update
  }

  /** Takes every record and pending write out of the store, with nothing left that could bring one back. */
  forget(refusal: RefusedWrite[1], keys: KeyFollower): void {
    const retired = [...this.pending.writes.keys()]
    this.apply({ patches: [], snapshot: true, retired, refused: retired.map((id) => [id, refusal]) }, keys)
    this.loaded = 'nothing'
    forgetPast(this.database, this.tables.values())
  }

  /** A refused increment has added nothing, so no undo may take it away: neither a later one, nor one that is pending. */
  private discountIncrements(refused: readonly PendingWrite[]): void {
    for (const write of refused) {
      for (const intent of this.intents.get(write) ?? []) if ('path' in intent) intent.isRefused = true
    }
    for (const undo of withoutRefused(this.pending.writes.values(), refused)) {
      this.records.adopt(undo)
      this.listener.rewritten(undo)
    }
  }

  /**
   * The first writes were made without knowing which records exist. They are revised when the stored writes arrive, and
   * again with the first state.
   */
  private reviseEarlyWrites(
    state: readonly Patch[],
    gone: readonly PendingWrite[],
    isState: boolean,
    hasAdopted: boolean,
  ): PendingWrite[] {
    if (this.loaded === 'state' || !(isState || (hasAdopted && this.loaded === 'nothing'))) return []
    this.loaded = isState ? 'state' : 'writes'
    const settled = new Set(gone)
    const early = [...this.pending.writes.values()].filter((write) => !settled.has(write))
    if (early.length === 0) return []
    const known = new Set(state.filter((patch) => isWhole(patch, 'add')).map(nameOfPatch))
    for (const patch of early.flatMap(({ patches }) => patches)) {
      const table = isWhole(patch, 'add') && known.has(nameOfPatch(patch)) && this.tables.get(patch.path[0] as string)
      if (table) this.database.foundElsewhere.next([table, tokenOfKey(table.schema, patch.path[1])])
    }
    return this.revise(early, known)
  }

  private revise(writes: Iterable<PendingWrite>, known: Set<string>): PendingWrite[] {
    const revised = turnIntoEdits(writes, known)
    for (const write of revised) {
      this.records.adopt(write)
      this.listener.rewritten(write)
    }
    return revised
  }
}
