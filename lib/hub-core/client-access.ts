import { PRINTABLE_NAME } from '../protocol/messages.js'
import type { Hello } from '../protocol/messages.js'
import { wait } from '../protocol/task.js'
import type { Task } from '../protocol/task.js'
import type { Data } from '../values/leaf.js'
import { callHook } from './call-hook.js'
import type { HubCore } from './hub-core.js'
import type { Cursor, RecordAddress } from './hub-database.js'
import { ServerOnly } from './models/server-only.js'
import type { Grant, Policy } from './policy.js'
import type { RecordReader } from './record-reader.js'
import { allowsWrite, rulesFor } from './rules/user-rules.js'
import type { UserRules } from './rules/user-rules.js'
import { defaultReason, TIMED_OUT } from './write/author.js'
import type { Author } from './write/author.js'

/** What one client may see and do in its space. */
export class ClientAccess implements Author {
  readonly client: { readonly id: string; readonly owner: string }
  readonly space: string
  /** The entities that it syncs whole. */
  readonly entities: readonly string[]
  readonly hasHooks: boolean
  readonly mayRead: Author['mayRead']
  /** For a client that asks queries, those of all entities. */
  readonly readRules: UserRules | undefined
  /** Those of them that are for the entities which it syncs whole. */
  readonly wholeRules: UserRules | undefined
  readonly writeRules: UserRules | undefined
  readonly serverOnly: ServerOnly | undefined
  holds: Author['holds']
  private readonly view: string
  /**
   * `canRead` has read other records, so it may not answer later as it did then. Only this connection knows what it
   * sent.
   */
  dependsOnRecords = false
  /** A `canRead` that is down fails for every record, so only the first failure of a run goes to the log. */
  private isCanReadFailing = false

  constructor(
    { clientId, space, entities }: Hello,
    readonly user: Grant,
    private readonly policy: Policy,
    private readonly core: HubCore,
    readonly asksQueries: boolean,
  ) {
    this.client = { id: clientId, owner: user.identity }
    this.space = space
    this.entities = [...new Set(entities)]
    this.hasHooks = Boolean(policy.canRead ?? policy.canWrite)
    this.mayRead = policy.canRead && ((key, record) => this.askCanRead(key, record))
    const { models, excerpts } = core
    const read = asksQueries ? undefined : this.entities
    this.readRules = models && rulesFor('readRules', policy.readRules, user, read, models, excerpts!)
    const whole = [...(this.readRules ?? [])].filter(([entity]) => this.entities.includes(entity))
    this.wholeRules = whole.length > 0 ? new Map(whole) : undefined
    // A cascade may lead to an entity that the client does not sync.
    this.writeRules = models && rulesFor('writeRules', policy.writeRules, user, undefined, models, excerpts!)
    this.serverOnly = policy.serverOnly && ServerOnly.of(policy.serverOnly)
    const signatures = whole.map(([entity, { signature }]) => [entity, signature] as const)
    this.view = core.views.viewOf(policy, user, space, this.entities, signatures)
  }

  /** A client that asks queries does not list its on-demand entities, since its tabs may add more at any time. */
  writes(entity: string): boolean {
    return this.entities.includes(entity) || (this.asksQueries && PRINTABLE_NAME.test(entity))
  }

  /** A client that does not hold exactly what it may read gets a cursor from which it cannot resume. */
  formatCursor({ version, epoch }: Cursor, isExact: boolean): string {
    return `${version}.${epoch}.${isExact && !this.dependsOnRecords ? this.view : '-'}`
  }

  parseCursor(text: string | undefined): Cursor | undefined {
    const [, version, epoch, view] = /^(\d{1,15})\.(.*)\.(.*)$/.exec(text ?? '') ?? []
    return view === this.view ? { version: Number(version), epoch: epoch! } : undefined
  }

  *reasonToRefuse(
    key: RecordAddress,
    before: Data | undefined,
    after: Data | undefined,
    transaction: RecordReader,
  ): Task<string | undefined | typeof TIMED_OUT> {
    const { policy, user, space, core } = this
    const rule = this.writeRules?.get(key.entity)
    if (rule && !(yield* allowsWrite(rule, key, [before, after], transaction))) return defaultReason(key)
    if (!policy.canWrite) return undefined
    yield* wait(core.settings.pacer.pause())
    const request = { user, space, entity: key.entity, key: key.id, before, after }
    const result = yield* callHook(core.settings, 'canWrite', () => policy.canWrite!(request), transaction)
    if (result.kind === 'answered') {
      if (result.value === true) return undefined
      return typeof result.value === 'string' && result.value ? result.value : defaultReason(key)
    }
    if (result.kind === 'database failed') throw result.error
    core.onError(result.error)
    return result.kind === 'threw' ? defaultReason(key) : TIMED_OUT
  }

  private *askCanRead({ entity, id }: RecordAddress, record: Data): Task<boolean | undefined | typeof TIMED_OUT> {
    const { policy, user, space, core } = this
    const result = yield* callHook(core.settings, 'canRead', () =>
      policy.canRead!({ user, space, entity, key: id, record }),
    )
    if (result.kind !== 'answered' && !this.isCanReadFailing) core.onError(result.error)
    this.dependsOnRecords ||= result.hasRead
    this.isCanReadFailing = result.kind !== 'answered'
    if (result.kind === 'answered') return result.value === true
    return result.kind === 'timed out' ? TIMED_OUT : undefined
  }
}
