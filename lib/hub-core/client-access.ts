import { diff } from '../patches/diff.js'
import { LIST_RULES } from '../patches/lists.js'
import type { Patch } from '../patches/patch.js'
import { recordName } from '../patches/record-name.js'
import { encodePatch } from '../protocol/messages.js'
import type { Hello } from '../protocol/messages.js'
import { wait } from '../protocol/task.js'
import type { Task } from '../protocol/task.js'
import type { RemotePatch } from '../protocol/transport.js'
import { hash } from '../values/hash.js'
import type { Data } from '../values/leaf.js'
import { toTagged } from '../values/tagged-json.js'
import { parseRecord } from './delta.js'
import type { RecordChange } from './delta.js'
import type { Cursor, RecordAddress, RecordRow } from './hub-database.js'
import type { Author } from './judge-write.js'
import type { Grant, Policy } from './policy.js'

/** Many clients are told of one change, so its patches are worked out once. */
const editCache = new WeakMap<RecordChange, RemotePatch[]>()
const wholeCache = new WeakMap<RecordChange, RemotePatch>()

/** What one client may see and do in its space. */
export class ClientAccess implements Author {
  readonly client: { readonly id: string; readonly owner: string }
  readonly space: string
  readonly entities: readonly string[]
  /** A hash of the space, the entities and the grant. A cursor that was made for another hash is not accepted. */
  private readonly accessHash: string

  constructor(
    { clientId, space, entities }: Hello,
    readonly user: Grant,
    private readonly policy: Policy,
    private readonly onError: (error: unknown) => void,
  ) {
    this.client = { id: clientId, owner: user.identity }
    this.space = space
    this.entities = [...new Set(entities)]
    const { expiresAt, ...lasting } = user
    this.accessHash = hash(JSON.stringify([space, [...this.entities].sort(), toTagged(lasting)]))
  }

  formatCursor({ version, epoch }: Cursor): string {
    return `${version}.${epoch}.${this.accessHash}`
  }

  parseCursor(text: string | undefined): Cursor | undefined {
    const [, version, epoch, view] = /^(\d{1,15})\.(.*)\.(.*)$/.exec(text ?? '') ?? []
    return view === this.accessHash ? { version: Number(version), epoch: epoch! } : undefined
  }

  *reasonToRefuse(
    { entity, id }: RecordAddress,
    before: Data | undefined,
    after: Data | undefined,
  ): Task<string | undefined> {
    const { policy, user, space } = this

    if (!policy.canWrite) return undefined
    const verdict = yield* this.ask(() => policy.canWrite!({ user, space, entity, key: id, before, after }))
    if (verdict === true) return undefined
    return typeof verdict === 'string' && verdict ? verdict : `You may not write ${entity}[${id}].`
  }

  /** The readable ones among some stored records, as patches. */
  *page(rows: readonly RecordRow[]): Task<RemotePatch[]> {
    const patches: RemotePatch[] = []
    for (const row of rows) {
      if (this.policy.canRead && !(yield* this.mayRead(row, parseRecord(row)))) continue
      patches.push({ op: 'add', path: [row.entity, row.id], value: JSON.parse(row.json), serverId: row.serial })
    }
    return patches
  }

  /**
   * The patches that this client gets for some changes. `loaded` names the records of a snapshot that was read while
   * the changes were being made. It may or may not include each change, so those records are sent whole.
   */
  *patches(changes: readonly RecordChange[], loaded?: ReadonlySet<string>): Task<RemotePatch[]> {
    const patches: RemotePatch[] = []
    const canReadAll = !this.policy.canRead
    for (const change of changes) {
      const { entity, id, before, after } = change
      if (!this.entities.includes(entity)) continue
      const had = loaded
        ? loaded.has(recordName(entity, id))
        : before && (canReadAll || (yield* this.mayRead(change, before)))
      const has = after && (canReadAll || (yield* this.mayRead(change, after)))
      if (!has) {
        if (had) patches.push({ op: 'remove', path: [entity, id] })
      } else if (!had || loaded || change.created) patches.push(wholeOf(change))
      else for (const patch of editsOf(change)) patches.push(patch)
    }
    return patches
  }

  private *mayRead({ entity, id }: RecordAddress, record: Data): Task<boolean> {
    const { policy, user, space } = this
    return (yield* this.ask(() => policy.canRead!({ user, space, entity, key: id, record }))) === true
  }

  private *ask(hook: () => unknown): Task<unknown> {
    try {
      return yield* wait(hook())
    } catch (error) {
      this.onError(error)
      return false
    }
  }
}

function wholeOf(change: RecordChange): RemotePatch {
  const { entity, id, after, serial } = change
  if (!wholeCache.has(change)) {
    wholeCache.set(change, { op: 'replace', path: [entity, id], value: toTagged(after), serverId: serial })
  }
  return wholeCache.get(change)!
}

function editsOf(change: RecordChange): RemotePatch[] {
  if (!editCache.has(change)) {
    const patches: Patch[] = []
    diff([change.entity, change.id], change.before, change.after, patches, LIST_RULES)
    editCache.set(change, patches.map(encodePatch))
  }
  return editCache.get(change)!
}
