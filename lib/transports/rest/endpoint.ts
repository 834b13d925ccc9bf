import { toJsonText } from '../../model/api-form.js'
import { keyOf } from '../../model/record.js'
import type { Schema } from '../../model/schema.js'
import { isWhole, RECORD_PATH } from '../../patches/patch.js'
import { SyncError } from '../../protocol/errors.js'
import type { LoadParams, Mutation, Page, RemotePatch, UpdateEvent } from '../../protocol/transport.js'
import { isData } from '../../values/container.js'
import { InputError, messageOf } from '../../values/errors.js'
import { indexIdOf, isKeyPart } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import type { RestOptions, RestResource } from './options.js'
import { normalise, partOf } from './payloads.js'
import { reasonOf, verdictOf } from './reply.js'
import type { Reply } from './reply.js'
import type { Call } from './retrying-requester.js'

/** One model's part of the API: it makes the requests for it, and reads the replies. */
export class Endpoint {
  readonly resource: RestResource
  private readonly path: string

  constructor(
    readonly schema: Schema,
    private readonly options: RestOptions,
  ) {
    const own = options.resources?.[schema.entity]
    this.resource = { ...options, ...own, methods: { ...options.methods, ...own?.methods } }
    this.path = own?.path ?? encodeURIComponent(schema.entity)
  }

  list(params: LoadParams): Call {
    const query = new URLSearchParams()
    for (const [name, given] of Object.entries(params)) {
      for (const value of [given].flat()) {
        if (value !== undefined) query.append(name, value instanceof Date ? value.toISOString() : String(value))
      }
    }
    const separator = this.path.includes('?') ? '&' : '?'
    return this.call('GET', String(query) ? `${this.path}${separator}${query}` : this.path)
  }

  /** A record that cannot be stored is skipped, and given to `onFault`. */
  pageOf(reply: Reply, onFault: (error: unknown) => void): Page {
    const { schema, resource } = this
    const fail = (reason: string): SyncError => new SyncError('TRANSPORT_FAILED', reason, { entity: schema.entity })
    if (verdictOf(reply) !== 'done') throw fail(`loading failed with ${reply.status}. ${reasonOf(reply)}`)
    const items = reply.body === undefined ? [] : this.unwrap(reply.body)
    if (!Array.isArray(items)) throw fail('the reply is no list. If it has an envelope, give unwrap.')
    const patches: RemotePatch[] = []
    const keys = items.flatMap((item) => {
      try {
        return [keyOf(schema, normalise(schema, this.payloadOf(item), patches)) as Page['keys'][number]]
      } catch (error) {
        onFault(error)
        return []
      }
    })
    const total = resource.total
      ? resource.total(reply.body, reply.headers)
      : parseInt(reply.headers.get('x-total-count') ?? '')
    return { patches, keys, total: Number.isFinite(total) ? total : undefined }
  }

  /** The request for a mutation. Undefined if it changes only attributes that are not sent to the API. */
  write({ patches, record }: Mutation, idempotencyKey: string): Call | undefined {
    const { schema, resource } = this
    const { create = 'POST', update = 'PATCH', delete: remove = 'DELETE' } = resource.methods!
    const first = patches[0]!
    const extra = { 'Idempotency-Key': idempotencyKey }
    if (isWhole(first, 'remove')) return this.call(remove, this.itemPath(first), extra)
    if (!record) {
      throw new InputError('BAD_VALUE', 'the record, or the value that was edited, is gone.', {
        entity: schema.entity,
        key: first.path[1],
      })
    }

    const isNew = isWhole(first, 'add')
    const whole = isNew || update === 'PUT' || isWhole(first, 'replace')
    const names = whole ? Object.keys(record) : [...new Set(patches.map(({ path }) => path[RECORD_PATH] as string))]
    const part = partOf(
      schema,
      record,
      isNew && resource.omitKey ? names.filter((name) => !schema.keyFields.includes(name)) : names,
    )
    const attributes = resource.toPlain ? resource.toPlain(part) : { ...(part as object) }
    if (!whole && Object.keys(attributes).length === 0) return undefined
    const method = isNew ? create : update
    const call = this.call(method, isNew && method !== 'PUT' ? this.path.split('?')[0]! : this.itemPath(first), {
      ...extra,
      'Content-Type': 'application/json',
    })
    return { ...call, body: toJsonText(resource.wrap ? resource.wrap(attributes) : attributes) }
  }

  /** The update that confirms a write, with the record and the key that the reply gives. */
  confirmation({ id, patches: [first], record }: Mutation, reply: Reply | undefined): UpdateEvent {
    const { schema } = this
    const update = { type: 'update', confirmed: [id] } as const
    if (!record || !reply) return update
    const body = isData(reply.body) ? this.unwrap(reply.body) : undefined
    const payload = (isData(body) ? this.payloadOf(body) : {}) as Data
    const key: Data = Object.fromEntries(schema.keyFields.map((field) => [field, record[field]]))
    const [field, ...others] = schema.keyFields as [string, ...string[]]
    const isNew = isWhole(first!, 'add') && others.length === 0
    if (isNew) {
      key[field] = isKeyPart(payload[field]) ? payload[field] : (keyIn(reply.headers.get('location')) ?? key[field])
    }
    const patches: RemotePatch[] = []
    const stored = normalise(schema, { ...payload, ...key }, patches, { sent: record })
    return { ...update, patches, keys: isNew ? [{ id, key: stored[field] as string | number }] : [] }
  }

  private unwrap(body: unknown): unknown {
    return this.resource.unwrap ? this.resource.unwrap(body) : body
  }

  private payloadOf(plain: unknown): unknown {
    return this.resource.fromPlain ? this.resource.fromPlain(this.schema.model, plain) : plain
  }

  private itemPath({ path: [, indexId] }: RemotePatch): string {
    const { entity, keyFields } = this.schema
    const parts: string[] = keyFields.length === 1 ? [String(indexId)] : JSON.parse(indexId as string).map(indexIdOf)
    // '', '.' and '..' would make the URL name the list or its parent, however they are escaped.
    if (parts.some((part) => /^\.{0,2}$/.test(part))) {
      throw new InputError('BAD_KEY', 'this key cannot be part of a URL.', { entity, key: indexId })
    }
    const [path, key] = [this.path.split('?')[0]!, parts.map(encodeURIComponent)]
    return this.resource.itemPath?.(path, key) ?? [path.replace(/\/$/, ''), ...key].join('/')
  }

  private call(method: string, path: string, extra?: Record<string, string>): Call {
    const { options, schema } = this
    const headers = async (): Promise<Record<string, string>> => {
      const given = [options.headers, options.resources?.[schema.entity]?.headers].map(async (each) =>
        typeof each === 'function' ? each() : each,
      )
      const all = await Promise.all(given).catch((error: unknown) => {
        throw new SyncError('BAD_OPTION', `headers() failed. ${messageOf(error)}`)
      })
      return Object.assign({ Accept: 'application/json' }, extra, ...all)
    }
    return { method, url: `${String(options.baseUrl).replace(/\/$/, '')}/${path.replace(/^\//, '')}`, headers }
  }
}

function keyIn(location: string | null): string | number | undefined {
  const last = location?.split(/[?#]/)[0]!.split('/').filter(Boolean).at(-1)
  return last === undefined ? undefined : String(Number(last)) === last ? Number(last) : decodeURIComponent(last)
}
