import { decodePatch } from '../../protocol/messages.js'
import type { Heartbeat } from '../../storage/tab-leader.js'
import { entitiesIn } from '../rebase/pending-write.js'
import type { SavedWrite } from '../rebase/state-update.js'
import { needsLead } from './lead-rule.js'
import type { LeaderRole } from './leader-role.js'
import { WRITES, writesIn } from './saved-link.js'
import type { StatusMessage, TabMessage, WriteMessage } from './tab-messages.js'
import { attempt, noteStatus } from './tab-parts.js'
import type { TabParts } from './tab-parts.js'

/** Acts on what the other tabs have posted or stored. */
export class TabInbox {
  constructor(
    private readonly tab: TabParts,
    private readonly leader: LeaderRole,
  ) {}

  hear(message: TabMessage | Heartbeat): void {
    const { election, stored } = this.tab
    // A transaction that a frozen page began would never end, and would hold up the other tabs.
    if (election.isFrozen) stored.isStale = true
    else if (typeof message === 'string') election.hear(message)
    else attempt(this.tab, () => this.receive(message))
  }

  /** Makes up for messages that were lost, or could not be acted on. */
  catchUp(): void {
    const { tab, leader } = this
    const { stored, optimistic } = tab
    attempt(tab, async () => {
      if (!leader.session) return stored.isStale ? stored.reread() : undefined
      // A tab may have closed between saving a write and posting it.
      if (stored.isStale || optimistic.pending.writes.size === 0) await this.adoptStoredWrites()
    })
  }

  private async receive(message: TabMessage): Promise<void> {
    const { host, records, stored } = this.tab
    if ((message.head ?? records.head) !== records.head) return records.checkHead()
    if (message.type === 'write') return this.receiveWrite(message)
    if (
      message.type === 'wants' ||
      message.type === 'roll call' ||
      message.type === 'refresh' ||
      message.type === 'refreshed'
    ) {
      host.whenIdle(() => host.queries()?.hear(message))
    } else if (message.type === 'on demand') this.noteOnDemand(message.entities)
    else if (!this.leader.session) {
      if (message.type === 'news') await stored.follow(message)
      else if (message.type === 'status') this.receiveStatus(message)
    } else if (message.type === 'hurry') {
      if (message.hasOpened) await this.adoptStoredWrites()
      else host.flush()
    } else if (message.type === 'fetched') {
      const update = { patches: message.patches.map(decodePatch) }
      host.whenIdle(() => (host.apply(update), this.leader.publish(update)))
    }
  }

  /**
   * The message may come long after the write has been settled, so it is the storage that says whether it is pending.
   */
  private async receiveWrite({ key, text, unsaved }: WriteMessage): Promise<void> {
    const { records, stored, optimistic } = this.tab
    if (optimistic.pending.writes.has(key.slice(WRITES.length))) return
    // An earlier write may have been missed, as when its read failed. This one must not be sent ahead of it.
    if (stored.isStale && this.leader.session && !unsaved) return this.adoptStoredWrites()
    const isAdopted = this.adopt(
      unsaved ? writesIn(new Map([[key, text]]), optimistic.tables) : await stored.readWrites(key),
    )
    if (unsaved && isAdopted && this.leader.session) records.set(key, text)
  }

  /** What this tab would sync whole stays so. */
  private noteOnDemand(entities: readonly string[]): void {
    const whole = this.leader.entities
    for (const entity of entities) if (!whole.includes(entity)) this.tab.stored.othersOnDemand.add(entity)
  }

  private receiveStatus({ connection, entities, pending, isSending, queried = [] }: StatusMessage): void {
    const { stored, optimistic, election, host } = this.tab
    if (election.leads) return
    noteStatus(this.tab, connection)
    // If this tab takes the lead, it goes on syncing what the other tabs need.
    stored.carried.include(entities ?? [])
    for (const entity of entities ?? []) stored.othersOnDemand.delete(entity)
    host.whenIdle(() => {
      host.queries()?.hearLeader(entities ?? [])
      host.status(connection)
    })
    const standing = {
      leaders: [...(entities ?? stored.withRecords), ...(queried === true ? host.onDemand : queried)],
      loaded: [...stored.loaded, ...(host.queries()?.isWaiting ? [] : host.onDemand)],
      isLeaderIdle: connection.state === 'online' && !pending,
    }
    const competes = !isSending && needsLead(optimistic, standing)
    stored.keptWhole = competes && !optimistic.rules.needsModels ? (entities ?? []) : []
    if (competes) election.compete(true)
  }

  private async adoptStoredWrites(): Promise<void> {
    const { stored } = this.tab
    const writes = await stored.readWrites()
    if (!this.leader.session) return
    stored.isStale = false
    this.adopt(writes)
    const retired = stored.writes.leftOver(writes)
    if (retired.length > 0) this.leader.publish({ patches: [], retired })
  }

  /** Says whether any of the writes was new to this tab. */
  private adopt(writes: readonly SavedWrite[]): boolean {
    const { stored } = this.tab
    const adopted = stored.writes.adoptable(writes)
    if (adopted.length === 0) return false
    const entities = stored.carried.include(entitiesIn(adopted.flatMap(([, patches]) => patches)))
    const whole = entities.filter((entity) => !stored.othersOnDemand.has(entity))
    if (whole.length > 0) this.leader.session?.extend(whole, [])
    stored.show({ patches: [], adopted })
    return true
  }
}
