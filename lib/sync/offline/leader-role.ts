import { nanoid } from 'nanoid'
import { SyncError } from '../../protocol/errors.js'
import { encodePatch } from '../../protocol/messages.js'
import { LEADER } from '../../storage/format.js'
import type { StorageError } from '../../storage/storage.js'
import type { SaveOutcome } from '../../storage/stored-records.js'
import type { Table } from '../../tables/table.js'
import { indexIdOf } from '../../values/key.js'
import type { Token } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import type { OutboxState } from '../push/outbox.js'
import { entitiesIn } from '../rebase/pending-write.js'
import type { StateUpdate } from '../rebase/state-update.js'
import { STATE } from './saved-link.js'
import { convertUpdate } from './tab-messages.js'
import type { NewsMessage } from './tab-messages.js'
import { noteStatus, post } from './tab-parts.js'
import type { LeadingSession, TabParts } from './tab-parts.js'

/** A tab that has the lock tries this often, once a second, to read the storage. Then it goes on without it. */
const TAKEOVER_ATTEMPTS = 10

/**
 * What a tab does while it leads. It saves each update together with the writes that this retires, and then passes it
 * on.
 */
export class LeaderRole {
  /** Set while this tab leads. */
  session: LeadingSession | undefined
  /** The state of the client that the storage has, while this tab leads. */
  durableState: OutboxState | undefined
  private failedTakeovers = 0
  /** The updates to pass on after the next save. */
  private news: NewsMessage[] = []

  constructor(private readonly tab: TabParts) {}

  /** The entities that this tab syncs whole if it leads. */
  get entities(): string[] {
    const { optimistic, records, stored } = this.tab
    const { onDemand } = stored
    return [
      ...optimistic.tables.keys(),
      ...(optimistic.rules.needsModels || records.isStopped ? [] : stored.carried.entities),
    ].filter((entity) => !onDemand.includes(entity))
  }

  /**
   * Whether requests are under way. A server that ignores idempotency keys would apply one again if it were repeated.
   */
  get isSending(): boolean {
    const { optimistic, connection } = this.tab
    return optimistic.rules.needsModels && connection.state === 'online' && !!this.session?.state.flights.length
  }

  /** To be called when the tab has the lock. */
  tryToTakeOver(): void {
    const { records } = this.tab
    const giveUp = (error: StorageError): void => {
      if (!records.hasOtherTabs || ++this.failedTakeovers >= TAKEOVER_ATTEMPTS) throw error
    }
    void records.attempt(() => this.takeOver(), giveUp)
  }

  /** The store is then stale, since the updates that this tab could not save no longer count. */
  stepDown(): void {
    const { records, stored, host } = this.tab
    this.session = records.leaderGuard = undefined
    this.news = []
    stored.writes.stepDown()
    stored.isStale = true
    host.closeSession()
  }

  noteConfirmed(table: Table, id: Token, record: Data | undefined): void {
    const { records, optimistic } = this.tab
    if (this.session) {
      records.setRecord(table.schema.entity, indexIdOf(id), () => record, optimistic.serverIds.lastingOf(table, id))
    }
  }

  /** Saves the effect of an update that this tab has applied, and then passes the update on. */
  publish(update: StateUpdate, loaded: readonly string[] = []): void {
    const { records, stored } = this.tab
    if (!this.session) return
    stored.publish(update, loaded)
    if (records.hasOtherTabs) {
      this.news.push({ type: 'news', news: convertUpdate(update, encodePatch), ...stored.summary })
    }
    void records.save()
  }

  shareStatus(connection = this.tab.connection): void {
    const { tab } = this
    noteStatus(tab, connection)
    const { entities, isSending } = this
    const queried = tab.host.queries() && (!tab.optimistic.rules.needsModels || [...tab.host.onDemand])
    if (this.session) {
      post(tab, {
        type: 'status',
        connection,
        entities,
        isSending,
        pending: tab.optimistic.pending.writes.size,
        queried,
      })
    }
  }

  /** Adds the client's state to a save that is starting. The result is to be called when that has ended. */
  beforeSave(): (outcome: SaveOutcome) => void {
    const { tab, session } = this
    const { records, stored } = tab
    if (!session) return () => undefined
    const [{ state }, news] = [session, this.news.splice(0)]
    records.set(STATE, JSON.stringify({ ...state, ...stored.summary, refused: stored.writes.refused }))
    return (outcome) => {
      // If the tab has lost the lead during the save, what it could not save as the leader has been put back.
      if (this.session !== session) stored.writes.stepDown()
      else if (outcome === 'refused') tab.election.compete(false)
      if (outcome === 'saved') this.durableState = state
      // The other tabs are told even of what could not be saved, so that they go on from memory too.
      if (outcome !== 'refused') for (const message of news) post(tab, { ...message, unsaved: outcome === 'failed' })
    }
  }

  private async takeOver(): Promise<void> {
    const { records, stored, host, optimistic, election } = this.tab
    const isDue = (): boolean => election.leads && !this.session && !this.tab.isClosed
    if (!isDue()) return
    // From this write on, a leader that was frozen can save nothing more. If the storage is too full for the new id,
    // the former leader's id guards the saves.
    const id = nanoid()
    const leaderId = (await records.writeNow(LEADER, id))
      ? id
      : (await records.partition.read(LEADER)).entries.get(LEADER)
    const state = await stored.catchUp()
    this.failedTakeovers = 0
    host.whenIdle(() => {
      if (!isDue()) return
      const { held } = stored.writes
      stored.carried.include(entitiesIn([...optimistic.pending.writes.values()].flatMap(({ patches }) => patches)))
      const hasCursor = !stored.isDamaged && stored.covers(this.entities)
      this.durableState = state ?? { lastId: 0, flights: [] }
      this.session = host.openSession({
        saved: state && (hasCursor ? state : { ...state, cursor: undefined }),
        heldWrites: new Set(held.keys()),
      })
      records.leaderGuard = [LEADER, leaderId]
      this.shareStatus()
      // A follower that has missed the former leader's last news learns of that from this.
      if (records.hasOtherTabs) this.publish({ patches: [] })
      for (const entity of entitiesIn([...held.values()].flatMap(([, patches]) => patches))) {
        host.error(
          new SyncError('WRITE_HELD', 'a stored write waits for a link that syncs this model. Add it to models.', {
            entity,
          }),
        )
      }
    })
  }
}
