import type { BoundRelation } from '../../../model/schema.js'
import type { RemotePatch } from '../../../protocol/pages.js'
import type { UpdateEvent } from '../../../protocol/transport.js'
import { InputError } from '../../../values/errors.js'
import type { Patience } from '../http/call.js'
import { isGone, verdictOf } from '../http/reply.js'
import type { Reply } from '../http/reply.js'
import { Intake } from '../read/intake.js'
import type { LoadContext } from '../read/list-page.js'
import { loadRecord } from '../read/one-record.js'
import type { ReadRecord } from '../read/one-record.js'
import type { ServerCopy } from '../read/server-copies.js'
import { loadWholeList } from '../read/whole-list.js'
import type { RestApi } from '../rest-api.js'
import { plainOf } from './attributes.js'
import type { OutgoingChange } from './outgoing-change.js'
import { refusedBy } from './refusal.js'
import { isCurrent, listsWhole } from './usable-copies.js'

/** Reads a record before it is written, so that nothing is sent in place of what is not known. */
export class ReadFirst {
  constructor(
    private readonly api: RestApi,
    private readonly change: OutgoingChange,
    /** Stores what has been read, under the pending writes. */
    private readonly store: (update: UpdateEvent) => void,
  ) {}

  /** Whatever the answer is. */
  async tryRead(isStored: (read: ReadRecord) => boolean = () => true, patience?: Patience): Promise<ReadRecord> {
    const { key, before, after } = this.change
    const question = { key, route: before ?? after, isBare: true }
    return this.through(isStored, (loading) =>
      loadRecord({ ...loading, patience: { isFinal: lacksRoute, ...patience } }, question),
    )
  }

  /**
   * The answer has no copy only if there is no such record, or no URL to read one from. A server that fails or refuses
   * has said neither, so that ends the write.
   */
  async read(isStored?: (read: ReadRecord) => boolean): Promise<ReadRecord> {
    const read = await this.tryRead(isStored)
    const { reply, copy } = read
    if (copy || isGone(reply) || lacksRoute(reply)) return read
    throw verdictOf(reply) === 'done' ? this.unreadable(reply) : this.refusal(reply)
  }

  /** A write to a record that no query has brought needs it all the same: for its route, its tag and its reply. */
  async fetchUnheld(): Promise<void> {
    const { reply, copy } = await this.read()
    if (!copy) throw verdictOf(reply) === 'done' ? this.unreadable(reply) : this.refusal(reply)
  }

  /** The record as the server has it, with these relations. With `isWhole`, it is going to be sent back whole. */
  async copy(relations: readonly BoundRelation[], isWhole: boolean): Promise<ServerCopy> {
    const { endpoint, id, before } = this.change
    const known = endpoint.copies.fresh(id)
    const serves =
      known &&
      before &&
      isCurrent(this.api, known) &&
      relations.every((relation) => listsWhole(this.api, before, known, relation))
    // A record with a composite key is most often a link, of which a list leaves nothing out.
    const isLink = serves && endpoint.schema.keyFields.length > 1 && this.lackingIn(known) === undefined
    return serves && (!isWhole || known.isWhole || isLink) ? known : this.anew(isWhole)
  }

  async anew(isWhole: boolean, isStored = true): Promise<ServerCopy> {
    const { endpoint, id } = this.change
    const { autoloads, copies } = endpoint
    const { reply, copy } = await this.read(() => isStored)
    if (copy) return copy
    // An API may have no URL from which one record can be read. The list that it came in is then all that there is.
    const params = autoloads ? {} : copies.loads.find(({ key, ids }) => key === undefined && ids.includes(id))?.params
    const canList = params && !(copies.hasItemRoute && isGone(reply))
    const list = canList
      ? await this.through(
          () => isStored,
          (loading) => loadWholeList(loading, params),
        )
      : undefined
    const listed = list?.rows.get(id)?.copy
    const field = listed && isWhole ? this.lackingIn(listed) : undefined
    if (listed && field === undefined) return listed
    throw !listed && verdictOf(reply) !== 'done' ? this.refusal(reply) : this.unreadable(reply, field)
  }

  private unreadable({ status }: Reply, field?: string): Error {
    const { endpoint, key } = this.change
    const reason = `the record cannot be read whole (${status}), so the write could erase what is not known. If it has an envelope, give unwrap.`
    return new InputError('BAD_VALUE', reason, { entity: endpoint.schema.entity, key, field })
  }

  /** A field that goes to the API, and that neither the copy has nor the write gives. */
  private lackingIn({ payload }: ServerCopy): string | undefined {
    const { endpoint, names } = this.change
    const record = this.change.written()
    const sentWith = (fields: string[]): number => Object.keys(plainOf(endpoint, record, fields)).length
    const all = Object.keys(record)
    const isSent = (name: string): boolean => {
      try {
        return sentWith(all.filter((each) => each !== name)) < sentWith(all)
      } catch {
        return true
      }
    }
    const lacks = (name: string): boolean => !(name in payload) && !names.includes(name)
    return all.find(
      (name) =>
        endpoint.schema.columnsByName.has(name) &&
        lacks(name) &&
        !this.api.isReference(endpoint.schema, name) &&
        isSent(name),
    )
  }

  private refusal(reply: Reply): Error {
    const { endpoint, key, before } = this.change
    return refusedBy(endpoint, reply, endpoint.context('read', { key, record: before }))
  }

  private async through<T>(isStored: (result: T) => boolean, load: (loading: LoadContext) => Promise<T>): Promise<T> {
    const intake = new Intake(this.api)
    try {
      const result = await load({ api: this.api, endpoint: this.change.endpoint, intake })
      intake.trust(this.change.endpoint, this.change.id)
      // Rows inside a record that is being deleted would only show as orphans.
      const isWanted = ({ path }: RemotePatch): boolean =>
        this.change.op !== 'delete' || path[0] === this.change.endpoint.schema.entity
      const patches = isStored(result) ? intake.finish().filter(isWanted) : []
      if (patches.length > 0) this.store({ type: 'update', patches })
      return result
    } finally {
      intake.abandon()
    }
  }
}

/** Whether an answer comes from a fallback route or the list, because the API has no URL that reads one record. */
function lacksRoute({ status, isHtml, isElsewhere, body }: Reply): boolean {
  return (
    status === 405 ||
    status === 501 ||
    (status < 300 && !isElsewhere && (isHtml || body === undefined || Array.isArray(body)))
  )
}
