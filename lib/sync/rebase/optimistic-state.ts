import { nanoid } from 'nanoid'
import type { StoredRecord } from '../../model/record.js'
import type { Patch } from '../../patches/patch.js'
import type { SyncError } from '../../protocol/errors.js'
import type { RemotePatch } from '../../protocol/transport.js'
import type { Change } from '../../tables/commit.js'
import type { Database } from '../../tables/database.js'
import { restoreRecords } from '../../tables/restore-records.js'
import type { Table } from '../../tables/table.js'
import type { Token } from '../../values/key.js'
import { turnIntoEdits } from './early-writes.js'
import type { PendingWrite } from './pending-write.js'
import { PendingWrites } from './pending-writes.js'
import { Rebaser } from './rebaser.js'
import type { IncomingRule } from './rebaser.js'
import { ServerIds } from './server-ids.js'
import type { Rejection, Rekey, StateUpdate } from './state-update.js'
import { newWriteId, noteWriteId } from './write-ids.js'

export interface OptimisticStateListener {
  /** A write has become pending here. `isOwn` is false for one from a storage or another tab. */
  added(write: PendingWrite, isOwn: boolean): void
  /** The patches of a pending write have been changed. */
  rewritten(write: PendingWrite): void
  /** A record's confirmed state has changed. */
  confirmed(table: Table, id: Token, record: StoredRecord | undefined): void
  rejected(rejection: Rejection): void
  error(error: SyncError): void
}

/** The part of a link's delivery that decides what its state holds. */
export interface WriteRules {
  /** The parts of a local transaction that the server confirms or rejects separately. Each becomes one write. */
  split(changes: readonly Change[]): readonly (readonly Change[])[]
  readonly incoming: IncomingRule
}

/** Follows records to the keys that a server gives them. */
export interface KeyFollower {
  /** Moves records, and all that refers to them. It returns the update's patches as they read afterwards. */
  move(rekeys: readonly Rekey[], patches: readonly RemotePatch[]): readonly RemotePatch[]
  /** Rewrites another tab's write that still uses a key from before a move. */
  catchUp(write: PendingWrite): void
}

/** What a link knows in its store: the confirmed records, the pending writes on top of them, and the server's ids. */
export class OptimisticState {
  readonly rebaser: Rebaser
  readonly pending = new PendingWrites((name) => this.rebaser.isPending(name))
  readonly serverIds: ServerIds
  private readonly tab = nanoid(8)
  /** What has been loaded so far: nothing, the stored pending writes, or a state from a storage or the server. */
  private loaded: 'nothing' | 'writes' | 'state' = 'nothing'

  constructor(
    readonly database: Database,
    readonly tables: ReadonlyMap<string, Table>,
    private readonly rules: WriteRules,
    readonly listener: OptimisticStateListener,
  ) {
    const { notifier } = database
    this.serverIds = new ServerIds(tables)
    this.rebaser = new Rebaser(tables, rules.incoming, {
      pending: (name) => this.pending.isWatched(name) && notifier.enqueue(() => this.pending.announce(name)),
      confirmed: listener.confirmed,
      error: (error) => notifier.enqueue(() => listener.error(error)),
    })
  }

  /** Makes a local transaction pending. */
  track(changes: readonly Change[], quiet?: true): void {
    for (const part of this.rules.split(changes)) {
      const write = this.rebaser.track(part, newWriteId(this.tab), quiet)
      if (write.patches.length === 0) continue
      this.pending.add(write)
      this.listener.added(write, true)
    }
  }

  /** Applies an update as one remote commit, whose author is this object. The store must be idle. */
  apply(update: StateUpdate, keys: KeyFollower): void {
    const { patches, snapshot, rekeys = [], retired = [], folded = [], refused = [], adopted = [] } = update
    const { pending, rebaser } = this
    const writesOf = (ids: readonly string[]): PendingWrite[] => ids.flatMap((id) => pending.writes.get(id) ?? [])
    const gone = writesOf(retired)
    const fresh = adopted
      // A write to a model that this link lacks is left to a tab that has the model.
      .filter(([id, own]) => !pending.writes.has(id) && own.every(({ path }) => this.tables.has(path[0] as string)))
      .map(([id, own]): PendingWrite => ({ origin: 'local', id, patches: [...own] }))
    const rejected = refused.flatMap(([id, refusal]) =>
      writesOf([id]).map((write) => ({ ...refusal, patches: write.patches })),
    )

    const kind = folded.length + rekeys.length > 0 ? 'reply' : undefined
    restoreRecords(this.database, { origin: 'remote', kind, name: kind, author: this }, (putBack) => {
      const remote = keys.move(rekeys, patches)
      for (const write of fresh) {
        noteWriteId(write.id)
        keys.catchUp(write)
        rebaser.adopt(write)
        pending.add(write)
      }
      const revised = this.reviseEarlyWrites(patches, gone, !!snapshot || gone.length > 0, fresh.length > 0)
      const own = writesOf(folded).flatMap((write) => write.patches)
      this.serverIds.received(patches, snapshot === true, gone)
      const all = own.length > 0 ? [...own, ...remote] : remote
      rebaser.rebase({ patches: all, snapshot, retired: gone, adopted: [...fresh, ...revised] }, putBack)
      pending.retire(gone)
    })
    for (const write of fresh) this.listener.added(write, false)
    for (const rejection of rejected) this.listener.rejected(rejection)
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
    const revised = turnIntoEdits(early, state, this.tables)
    for (const write of revised) {
      this.rebaser.adopt(write)
      this.listener.rewritten(write)
    }
    return revised
  }
}
