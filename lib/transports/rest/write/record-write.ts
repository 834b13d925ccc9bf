import type { BoundRelation } from '../../../model/schema.js'
import type { UpdateEvent } from '../../../protocol/transport.js'
import { hash } from '../../../values/hash.js'
import { isLeaf, isObject } from '../../../values/leaf.js'
import type { Data } from '../../../values/leaf.js'
import type { Call } from '../http/call.js'
import { isMergePatch } from '../http/headers.js'
import type { HeaderSet } from '../http/headers.js'
import { isGone, verdictOf } from '../http/reply.js'
import type { Reply } from '../http/reply.js'
import type { RestContext } from '../options.js'
import { Intake } from '../read/intake.js'
import type { ReadRecord } from '../read/one-record.js'
import type { ServerCopy } from '../read/server-copies.js'
import type { RestApi } from '../rest-api.js'
import { createdAttributes, layingOver, omitsKey, plainOf, withReferences } from './attributes.js'
import { assertNotOvertaken, showsWrite } from './conflicts.js'
import { changesIn, keyListsIn, membersOf, recordsByPath } from './embedded-rows.js'
import type { EmbeddedRows, SentRelation } from './embedded-rows.js'
import { asMergePatch } from './merge-patch.js'
import type { OutgoingChange } from './outgoing-change.js'
import { ReadFirst } from './read-first.js'
import { answersWrite, redirected } from './redirects.js'
import { refusedBy } from './refusal.js'
import { assertGuessedRight, guessesIn } from './unknown-fields.js'

/** A request that the server has accepted. */
export interface Accepted {
  readonly call: Call
  readonly reply: Reply
  readonly context: RestContext
  readonly sent: readonly SentRelation[]
  /** Opened before the request left. */
  readonly intake: Intake
}

/** Makes the request for one record, after whatever read it needs. It throws if the write is refused. */
export class RecordWrite {
  private readonly reads: ReadFirst

  constructor(
    private readonly api: RestApi,
    private readonly change: OutgoingChange,
    /** The embedded relations that the mutation changes. */
    private readonly relations: readonly BoundRelation[],
    private readonly rows: EmbeddedRows,
    private readonly idempotencyKey: string,
    store: (update: UpdateEvent) => void,
  ) {
    this.reads = new ReadFirst(api, change, store)
  }

  /** Undefined if there was nothing to send. */
  async send(): Promise<Accepted | undefined> {
    const { change } = this
    // A POST replaces nothing on most servers, so it need not fail with a read that does.
    const isPut = change.endpoint.methods.create === 'PUT'
    if (change.op === 'create' && this.mayExist()) {
      await (isPut
        ? this.reads.read()
        : this.reads.tryRead(undefined, { isFinal: (reply) => verdictOf(reply) === 'faulty' }))
    }
    return change.op === 'create' ? this.create() : change.op === 'update' ? this.update() : this.delete()
  }

  /**
   * Whether a record that was saved as a new one may be one that the store has not met. Its defaults would erase that.
   */
  private mayExist(): boolean {
    const { endpoint, defaults } = this.change
    const { schema, copies, methods } = endpoint
    const isGenerated = schema.keyFields.some((field) => defaults.includes(field))
    const isLink = schema.keyFields.length > 1
    // A whole table would hold the record that has this key, and the save would be an update of that.
    if (endpoint.isOnDemand() && !isGenerated && !isLink) return true
    if (copies.isListed || isGenerated || (methods.create !== 'PUT' && omitsKey(this.api, endpoint))) return false
    return methods.create === 'PUT' || (!isLink && defaults.some((name) => schema.columnsByName.has(name)))
  }

  private create(): Promise<Accepted> {
    const { api, change } = this
    const { endpoint } = change
    const sent = this.rows.of(change, endpoint.embeds, undefined)
    const attributes = { ...withReferences(change, createdAttributes(api, change)), ...membersOf(endpoint, sent) }
    return this.request(
      this.callWith(() => attributes),
      sent,
    )
  }

  private async update(): Promise<Accepted | undefined> {
    const { api, change, relations, reads } = this
    const { endpoint } = change
    if (change.names.length + relations.length === 0) return undefined
    if (!change.before && endpoint.isOnDemand()) await reads.fetchUnheld()
    if (relations.length === 0) change.written()
    const isPut = endpoint.methods.update === 'PUT'
    // A bigint from a storage does not show whether the API spells it as a number.
    const mayBeNumber = (name: string): boolean =>
      !api.json.hasLargeIntegers && holdsBigint(change.after![name]) && holdsBigint(change.before)
    const mustRead = this.lacksTag || guessesIn(change).length > 0
    let copy: ServerCopy | undefined
    if (isPut || relations.length > 0) copy = await (mustRead ? reads.anew(isPut) : reads.copy(relations, isPut))
    else if (mustRead) await reads.read()
    else if (change.names.some(mayBeNumber)) await reads.tryRead()
    if (endpoint.resource.etag) assertNotOvertaken(this.rows.changes.values())
    assertGuessedRight(change)

    const sent = this.rows.of(change, relations, copy)
    const members = membersOf(endpoint, sent)
    if (isPut) return this.put(copy!, members, sent)
    const { before, names } = change
    const attributes = { ...withReferences(change, plainOf(endpoint, change.written(), names)), ...members }
    if (Object.keys(attributes).length === 0) return undefined
    const asMerge = (): Data => asMergePatch(before ? plainOf(endpoint, before, names) : {}, attributes)
    return this.request(
      this.callWith((headers) => (isMergePatch(headers) ? asMerge() : attributes)),
      sent,
    )
  }

  private put(copy: ServerCopy, members: Data, sent: readonly SentRelation[]): Promise<Accepted> {
    const { api, change } = this
    const { endpoint, id } = change
    const { keyFields } = endpoint.schema
    const record = change.written()
    const isLink = keyFields.length > 1 && !copy.isWhole
    const layOver = isLink ? (plain: Data): Data => ({ ...plain, ...plainOf(endpoint, record) }) : layingOver(change)
    const lacksKey = keyFields.some((field) => !(field in copy.payload))
    const key = lacksKey ? plainOf(endpoint, record, [...keyFields]) : {}
    // Rows that are sent anew would be listed twice in a copy that is read after a lost reply.
    const canRenew = sent.length === 0 && !endpoint.copies.etags.has(id)
    const callOver = (base: ServerCopy): Call => {
      const attributes = {
        ...withReferences(change, { ...key, ...layOver(base.plain) }),
        ...keyListsIn(endpoint, base),
        ...members,
      }
      // A server refuses a key that it has seen with another body.
      const call = this.callWith(() => attributes, canRenew ? `-${hash(api.json.stringify(attributes))}` : '')
      // By the time of a repeat, others may have changed the attributes that are only sent back.
      return canRenew ? { ...call, renew: async () => callOver(await this.reads.anew(true, false)) } : call
    }
    return this.request(callOver(copy), sent)
  }

  private async delete(): Promise<Accepted> {
    if (this.lacksTag) await this.reads.read()
    assertNotOvertaken([this.change])
    return this.request(this.callWith(undefined), [])
  }

  private get lacksTag(): boolean {
    const { endpoint, id } = this.change
    return !!endpoint.resource.etag && !endpoint.copies.etags.has(id)
  }

  private get context(): RestContext {
    const { endpoint, op, key, before, after } = this.change
    return endpoint.context(op, { key, record: after ?? before })
  }

  private callWith(attributesFor: ((headers: HeaderSet) => Data) | undefined, keySuffix = ''): Call {
    const { context, api, change } = this
    const { endpoint, id, op, before, after } = change
    const { routes, resource, copies } = endpoint
    const method = endpoint.methods[op]
    const isToCollection = op === 'create' && method !== 'PUT'
    // A record that moves to another parent is still under the old one's route.
    const url = routes.urlOf(context, before ?? after, { isToCollection })
    const write = {
      idempotencyKey: this.idempotencyKey + keySuffix,
      hasBody: !!attributesFor,
      etag: copies.etags.get(id),
    }
    let text: string | undefined
    const body = (headers: HeaderSet): string => {
      const attributes = attributesFor!(headers)
      return api.json.stringify(resource.wrap ? resource.wrap(attributes, context) : attributes)
    }
    return {
      ...endpoint.call(method, url, context, write),
      body: attributesFor && ((headers) => (text ??= body(headers))),
    }
  }

  private async request(call: Call, sent: readonly SentRelation[]): Promise<Accepted> {
    const { api, change, context } = this
    const { endpoint, op } = change
    const intake = new Intake(api)
    for (const each of [change, ...changesIn(sent)]) each.pin()
    try {
      const reply = await api.requester.request(call)
      const isDone = verdictOf(reply) === 'done'
      const isAccepted = isDone || (op === 'delete' && isGone(reply))
      const isInDoubt = isAccepted && reply.redirectedTo !== undefined && !answersWrite(api, change, reply, context)
      if (isAccepted && !isInDoubt) return { call, reply, context, sent, intake }
      const refusal = isInDoubt
        ? redirected(call.method, call.url, reply)
        : refusedBy(endpoint, reply, context, sent.length > 0 ? recordsByPath(change, sent) : undefined)
      const canRead = op !== 'create' || (isInDoubt && !omitsKey(api, endpoint))
      if (!canRead || !(isInDoubt || reply.status === 412)) throw refusal
      // The record shows whether a redirected write has happened, or whether a 412 is for the repeat of one that has.
      const hasArrived = ({ reply: own, value, copy }: ReadRecord): boolean =>
        op === 'delete' ? isGone(own) : !!value && showsWrite(change, sent, value, copy!.payload)
      const read = await this.reads.tryRead((each) => op !== 'create' && !hasArrived(each))
      if (!hasArrived(read)) throw refusal
      return { call, reply: read.reply, context: { ...context, op: 'read' }, sent, intake }
    } catch (error) {
      intake.abandon()
      throw error
    }
  }
}

function holdsBigint(value: unknown): boolean {
  return typeof value === 'bigint' || (isObject(value) && !isLeaf(value) && Object.values(value).some(holdsBigint))
}
