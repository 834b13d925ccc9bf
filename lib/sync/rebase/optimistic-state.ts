import { nanoid } from 'nanoid'
import type { StoredRecord } from '../../model/record.js'
import type { Patch } from '../../patches/patch.js'
import type { SyncError } from '../../protocol/errors.js'
import type { RemotePatch, UpdateEvent } from '../../protocol/transport.js'
import type { Change } from '../../tables/commit.js'
import type { Database } from '../../tables/database.js'
import { nameInTable } from '../../tables/table.js'
import type { Table } from '../../tables/table.js'
import { indexIdOf, tokenOfKey } from '../../values/key.js'
import type { Token } from '../../values/key.js'
import { Rekeying } from '../per-record/rekeying.js'
import type { Rekey } from '../per-record/rekeying.js'
import { turnIntoEdits } from './early-writes.js'
import type { PendingWrite } from './pending-write.js'
import { PendingWrites } from './pending-writes.js'
import { Rebaser } from './rebaser.js'
import { ServerIds } from './server-ids.js'

/** What an update from the server comes to. Every tab that shares a storage applies the same. */
export interface StateUpdate {
  readonly patches: readonly RemotePatch[]
  readonly snapshot?: UpdateEvent['snapshot']
  /** These come first, so all else speaks of the new keys. */
  readonly rekeys?: readonly Rekey[]
  /** Writes, by id, that are no longer pending. */
  readonly retired?: readonly string[]
  /** Those of them that become part of the confirmed state, before the patches. */
  readonly folded?: readonly string[]
  readonly refused?: readonly (readonly [writeId: string, refusal: Omit<Rejection, 'patches'>])[]
  /** Pending writes from a storage or another tab, to be shown too. */
  readonly adopted?: readonly (readonly [writeId: string, patches: readonly Patch[]])[]
}

export interface OptimisticStateListener {
  /** A write is new here: made in this store, or adopted. */
  added(write: PendingWrite, isOwn: boolean): void
  rewritten(write: PendingWrite): void
  confirmed(table: Table, id: Token, record: StoredRecord | undefined): void
  rejected(rejection: Rejection): void
  error(error: SyncError): void
}

/** Orders writes. All links share it, so that one which is opened as another closes goes on where that one stopped. */
let clock = 0

/** A link's side in its store: the confirmed state, the pending writes and the server's ids. */
export class OptimisticState {
  readonly rebaser: Rebaser
  readonly pending = new PendingWrites((name) => this.rebaser.isPending(name))
  readonly serverIds: ServerIds
  private readonly author = nanoid(8)
  /** What it has been told since the link began. */
  private knows: 'nothing' | 'writes' | 'state' = 'nothing'
  /** Another tab may still make a write with the old key of one of these. */
  private readonly recentRekeys: Rekey[] = []

  constructor(
    readonly database: Database,
    readonly tables: ReadonlyMap<string, Table>,
    private readonly perRecord: boolean,
    private readonly listener: OptimisticStateListener,
  ) {
    const { notifier } = database
    this.serverIds = new ServerIds(tables)
    this.rebaser = new Rebaser(database, tables, perRecord, {
      pending: (name) => this.pending.isWatched(name) && notifier.enqueue(() => this.pending.announce(name)),
      confirmed: (table, id, record) => listener.confirmed(table, id, record),
      error: (error) => notifier.enqueue(() => listener.error(error)),
    })
  }

  /** Takes note of a local transaction. */
  track(changes: readonly Change[], quiet?: true): void {
    for (const part of this.perRecord ? changes.map((change) => [change]) : [changes]) {
      clock = Math.max(clock + 1, Date.now() * 1000)
      const write = this.rebaser.track(part, `${clock.toString(36).padStart(11, '0')}${this.author}`, quiet)
      if (write.patches.length === 0) continue
      this.pending.add(write)
      this.listener.added(write, true)
    }
  }

  /** Reveals news in one commit. Only the tab that `leads` makes the writes that a new key may call for. */
  apply(
    { patches, snapshot, rekeys = [], retired = [], folded = [], refused = [], adopted = [] }: StateUpdate,
    leads: boolean,
  ): void {
    const { pending, rebaser } = this
    const writesOf = (ids: readonly string[]): PendingWrite[] => ids.flatMap((id) => pending.writes.get(id) ?? [])
    const gone = writesOf(retired)
    const fresh = adopted
      // One for a model that this link lacks is left to a tab that has it.
      .filter(([id, own]) => !pending.writes.has(id) && own.every(({ path }) => this.tables.has(path[0] as string)))
      .map(([id, own]): PendingWrite => ({ origin: 'local', id, patches: [...own] }))
    const rejected = refused.flatMap(([id, refusal]) =>
      writesOf([id]).map((write) => ({ ...refusal, patches: write.patches })),
    )

    const kind = folded.length + rekeys.length > 0 ? 'reply' : undefined
    this.database.transact(
      () => {
        let news = patches
        for (const rekey of rekeys) {
          const aside = this.makeRoom(rekey, leads)
          // The reply repeats the key that was sent, which was that of the record that has stepped aside.
          if (aside) news = news.map((patch) => aside.withReferencesFollowed(patch))
          this.rekey(rekey, leads)
        }
        for (const write of fresh) this.adopt(write)
        const revised = this.reviseEarly(patches, gone, !!snapshot || gone.length > 0, fresh.length > 0)
        const own = writesOf(folded).flatMap((write) => write.patches)
        this.serverIds.received(patches, snapshot === true, gone)
        rebaser.rebase({
          patches: own.length > 0 ? [...own, ...news] : news,
          snapshot,
          retired: gone,
          adopted: [...fresh, ...revised],
        })
        pending.retire(gone)
      },
      { origin: 'remote', kind, name: kind, author: this },
    )
    for (const write of fresh) this.listener.added(write, false)
    for (const rejection of rejected) this.listener.rejected(rejection)
  }

  private adopt(write: PendingWrite): void {
    // A clock that has been set back must not put new writes before those.
    clock = Math.max(clock, parseInt(write.id.slice(0, 11), 36) || 0)
    for (const rekey of this.recentRekeys) {
      const { schema, byKey } = this.tables.get(rekey.entity)!
      const from = tokenOfKey(schema, rekey.from)
      const isStale = byKey.currentId(from) !== from
      if (isStale && new Rekeying(this.database, rekey).rewritePatches(write.patches)) {
        this.listener.rewritten(write)
      }
    }
    this.rebaser.adopt(write)
    this.pending.add(write)
  }

  /** The writes so far were made blind. They are looked at again when the stored ones come, and with the first state. */
  private reviseEarly(
    state: readonly Patch[],
    gone: readonly PendingWrite[],
    isState: boolean,
    hasAdopted: boolean,
  ): PendingWrite[] {
    if (this.knows === 'state' || !(isState || (hasAdopted && this.knows === 'nothing'))) return []
    this.knows = isState ? 'state' : 'writes'
    const settled = new Set(gone)
    const early = [...this.pending.writes.values()].filter((write) => !settled.has(write))
    const revised = turnIntoEdits(early, state, this.tables)
    for (const write of revised) {
      this.rebaser.adopt(write)
      this.listener.rewritten(write)
    }
    return revised
  }

  /** Another record that is still to be created may be using the new key for now. It steps aside. */
  private makeRoom({ entity, key }: Rekey, leads: boolean): Rekeying | undefined {
    const table = this.tables.get(entity)!
    const to = tokenOfKey(table.schema, key)
    if (!this.rebaser.isPending(nameInTable(table, to)) || this.rebaser.confirmed(table, to)) {
      return undefined
    }
    return this.rekey({ entity, from: indexIdOf(to), key: typeof key === 'number' ? -key - 2 ** 40 : `~${key}` }, leads)
  }

  private rekey(rekey: Rekey, leads: boolean): Rekeying {
    const { rebaser, tables } = this
    const rekeying = new Rekeying(this.database, rekey)
    if (this.recentRekeys.push(rekey) > 100) this.recentRekeys.shift()
    for (const write of this.pending.writes.values()) {
      if (rekeying.rewritePatches(write.patches)) this.listener.rewritten(write)
    }
    rebaser.move((own, id) => rekeying.idAfter(own, id))
    for (const change of rekeying.rewriteStore()) {
      const { table: own, row, before } = change
      // In a circle of new records, one has reached the server with the old key in it.
      const onServer = rebaser.isPending(nameInTable(own, row.id)) ? rebaser.confirmed(own, row.id) : before
      if (leads && tables.has(own.schema.entity) && onServer && rekeying.refersToOld(own, onServer)) {
        this.track([change])
      }
    }
    return rekeying
  }
}

/** A local transaction that the server refused. It has been taken out of the store. */
export interface Rejection {
  readonly code: string
  readonly reason: string
  readonly patches: readonly Patch[]
  /** The status and the body of an HTTP reply. */
  readonly status?: number
  readonly body?: unknown
}
