import type { Column } from '../../../model/column.js'
import type { BoundRelation, Schema } from '../../../model/schema.js'
import { fillMembers } from '../../../patches/members.js'
import type { NamedValue } from '../../../patches/members.js'
import { nameOfPatch } from '../../../patches/record-name.js'
import { SyncError } from '../../../protocol/errors.js'
import type { ReplyListener } from '../../../protocol/rest-reader.js'
import type { RemotePatch } from '../../../protocol/pages.js'
import { nameInTable } from '../../../tables/table.js'
import { peek } from '../../../values/container.js'
import { tokenAt, tokenOfKey } from '../../../values/key.js'
import type { Token } from '../../../values/key.js'
import type { Data } from '../../../values/leaf.js'
import type { Endpoint } from '../endpoint.js'
import { normalise } from '../payloads.js'
import type { RestApi } from '../rest-api.js'
import { DroppedRows } from './dropped-rows.js'
import { PivotKeys } from './pivot-keys.js'
import { needsDetails, noteOvertaken, remember } from './remember.js'
import type { Details } from './remember.js'
import type { ServerCopy } from './server-copies.js'

export interface Taking extends Pick<Details, 'etag'> {
  readonly filled?: Data | undefined
  readonly sent?: Readonly<Data> | undefined
  /** The request had no filter, so the lists that are nested in the record are whole. */
  readonly isComplete?: boolean
}

/** Gathers what the replies to one load or write say, until it is all stored in one commit. */
export class Intake {
  /** What could not be used. */
  readonly faults: unknown[] = []
  private readonly request: number
  /** The names of the records of which these replies are the newest word, whatever has come in meanwhile. */
  private readonly trusted = new Set<string>()
  private patches: RemotePatch[] = []
  private readonly details = new Map<RemotePatch, Details>()
  /** For the patch of a nested record: that of the record which it came in. */
  private readonly owners = new Map<RemotePatch, RemotePatch>()
  private readonly drops: ((rows: DroppedRows) => void)[] = []
  private readonly spared: string[] = []
  private readonly rounded = new Set<Column>()

  /** To be made before the first request leaves. */
  constructor(
    private readonly api: RestApi,
    private readonly listener?: ReplyListener,
  ) {
    this.request = api.staleReplies.begin()
  }

  /** Takes in a record with all that is nested in it or, if it throws, nothing. It returns the record's attributes. */
  take(endpoint: Endpoint, copy: ServerCopy, { filled, sent, isComplete = false, etag }: Taking = {}): Data {
    const [patches, drops]: [RemotePatch[], Intake['drops']] = [[], []]
    const pivotKeys = new PivotKeys(this.api, endpoint.schema, sent)
    const value = normalise(endpoint.schema, copy.payload, patches, {
      filled,
      sent,
      listener: {
        related: (relation: BoundRelation, owner, listed) => {
          drops.push((rows) => rows.relation(relation, owner, listed, isComplete))
          this.listener?.related(relation, owner, listed)
        },
        pivotKey: (relation, link) => pivotKeys.of(relation, link),
        heldAs: (schema, input) => this.api.held.confirmed(schema, tokenAt(input, schema.keyFields)!),
        mayRound: (schema, column) => this.mayRound(schema, column),
      },
    })
    const own = patches.find((patch) => patch.value === value)!
    // A list may have a great many rows, and most models need nothing more of them.
    if (needsDetails(endpoint)) this.details.set(own, { copy, patches, etag })
    for (const patch of patches) {
      this.patches.push(patch)
      this.listener?.record(patch)
      if (patch !== own) this.owners.set(patch, own)
    }
    for (const drop of drops) this.drops.push(drop)
    return value
  }

  /** The server does not have this record. */
  drop(schema: Schema, id: Token): void {
    this.drops.push((rows) => rows.record(schema, id))
  }

  /** These records may well exist, whatever a list lacks. */
  spare(schema: Schema, ids: readonly Token[]): void {
    for (const id of ids) this.spared.push(nameInTable({ schema }, id))
  }

  /**
   * Takes these replies for the newest word of a record and of all embedded rows, whatever has come in meanwhile. A
   * write that is built on them needs the store, the server's copy and its tag to agree.
   */
  trust(endpoint: Endpoint, id: Token): void {
    const isEmbedded = ({ path }: RemotePatch): boolean => !!this.api.endpoints.get(path[0] as string)?.carriers.length
    const names = [nameInTable(endpoint, id), ...this.patches.filter(isEmbedded).map(nameOfPatch)]
    for (const name of names) this.trusted.add(name)
  }

  /** Leaves out the other records. `owner` is the patch of the row that a record came in, which may be its own. */
  keepOnly(isKept: (patch: RemotePatch, owner: RemotePatch) => boolean): void {
    this.patches = this.patches.filter((patch) => isKept(patch, this.owners.get(patch) ?? patch))
  }

  /** For requests whose answers are not going to be stored. */
  abandon(): void {
    this.api.staleReplies.end(this.request)
  }

  /** The patches to store. `written` has the names of the records that these requests have themselves written. */
  finish(written?: ReadonlySet<string>, spared?: readonly string[]): RemotePatch[] {
    return Intake.finishAll([this], written, spared)
  }

  /** For replies that become one commit. A record that any of them brings is not dropped by another. */
  static finishAll(
    intakes: readonly Intake[],
    written: ReadonlySet<string> = new Set(),
    spared: readonly string[] = [],
  ): RemotePatch[] {
    const mayDrop = intakes.some(({ drops }) => drops.length > 0)
    const mentioned = new Set(
      mayDrop ? [...spared, ...intakes.flatMap((each) => [...each.spared, ...each.patches.map(nameOfPatch)])] : [],
    )
    const results = intakes.map((intake) => {
      const rows = new DroppedRows(intake.api, mentioned)
      for (const drop of intake.drops) drop(rows)
      intake.abandon()
      const patches = intake.patches.concat(rows.patches).map((patch) => intake.current(patch, written))
      return patches.filter((patch) => patch !== undefined)
    })
    intakes.forEach(({ api: { staleReplies }, request }, at) => {
      staleReplies.overtake(results[at]!, request)
      if (written.size > 0) staleReplies.overtake(results[at]!.filter((patch) => written.has(nameOfPatch(patch))))
    })
    return ([] as RemotePatch[]).concat(...results)
  }

  /** The patch without what is stale in it. */
  private current(patch: RemotePatch, written: ReadonlySet<string>): RemotePatch | undefined {
    const endpoint = this.api.endpoints.get(patch.path[0] as string)
    if (!endpoint) return patch
    const { held, staleReplies } = this.api
    const id = tokenOfKey(endpoint.schema, patch.path[1])
    const owner = this.owners.get(patch)
    if (owner && this.isGone(owner, written)) return undefined
    const newer = staleReplies.newerThan(this.request, patch)
    if (!newer || this.isForgotten(patch) || written.has(nameOfPatch(patch)) || this.trusted.has(nameOfPatch(patch))) {
      const value = patch.value as Data | undefined
      if (this.api.checksVersions(endpoint) && !this.isWritten(patch, written)) noteOvertaken(endpoint, held, id, value)
      remember(endpoint, id, value, this.details.get(patch))
      return patch
    }
    const confirmed = held.confirmed(endpoint.schema, id)
    if (!confirmed || patch.op === 'remove') return undefined
    const kept = newer.map((name): NamedValue => [name, peek(confirmed, name)])
    return { ...patch, value: fillMembers({}, patch.value as Data, kept) }
  }

  /** Whether a record is missing only because no query has needed it. */
  private isForgotten(patch: RemotePatch): boolean {
    const { held, staleReplies, endpoints } = this.api
    const { schema } = endpoints.get(patch.path[0] as string)!
    return (
      held.isOnDemand(schema) &&
      !held.confirmed(schema, tokenOfKey(schema, patch.path[1])) &&
      !staleReplies.isRemoved(patch)
    )
  }

  /** Whether a record has been deleted since the request began. What came inside it may have gone with it. */
  private isGone(patch: RemotePatch, written: ReadonlySet<string>): boolean {
    const { held, staleReplies, endpoints } = this.api
    const { schema } = endpoints.get(patch.path[0] as string)!
    const isStale =
      staleReplies.newerThan(this.request, patch) && !written.has(nameOfPatch(patch)) && !this.isForgotten(patch)
    return !!isStale && !held.confirmed(schema, tokenOfKey(schema, patch.path[1]))
  }

  /** Whether a patch is of a record that these requests have written, or of one inside that. */
  private isWritten(patch: RemotePatch, written: ReadonlySet<string>): boolean {
    return written.has(nameOfPatch(this.owners.get(patch) ?? patch))
  }

  /** A key that was rounded would name another record, so such a record is refused. */
  private mayRound(schema: Schema, column: Column): boolean {
    if (column.keyPart >= 0 || this.api.isReference(schema, column.name)) return false
    if (!this.rounded.has(column)) {
      const reason = 'a value has more digits than a number holds, and shows rounded. Declare the field with attr().'
      this.faults.push(new SyncError('BAD_REMOTE_DATA', reason, { entity: schema.entity, field: column.name }))
    }
    this.rounded.add(column)
    return true
  }
}
