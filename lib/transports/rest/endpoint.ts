import type { Model } from '../../model/model.js'
import type { ModelClass } from '../../model/model-class.js'
import type { BoundRelation, Schema } from '../../model/schema.js'
import { SyncError } from '../../protocol/errors.js'
import type { Data } from '../../values/leaf.js'
import type { Call } from './http/call.js'
import { mergeHeaders } from './http/headers.js'
import type { HeaderSet } from './http/headers.js'
import type { RestContext, RestOptions, RestResource } from './options.js'
import { ServerCopies } from './read/server-copies.js'
import { Routes } from './routes.js'

interface WriteHeaders {
  readonly idempotencyKey: string
  readonly hasBody: boolean
  readonly etag?: string | undefined
}

/** One model's part of the API: its options, its URLs, and what is remembered of its records. */
export class Endpoint {
  readonly resource: RestResource
  readonly methods: Required<NonNullable<RestResource['methods']>>
  readonly routes: Routes
  readonly embeds: readonly BoundRelation[]
  /** The relations of other models that this one's records travel in. If there are any, it has no URLs of its own. */
  readonly carriers: BoundRelation[] = []
  copies: ServerCopies

  constructor(
    readonly schema: Schema,
    private readonly options: RestOptions,
    readonly isOnDemand: () => boolean,
  ) {
    const own = options.resources?.[schema.entity]
    const { create = 'POST', update = 'PATCH', delete: remove = 'DELETE' } = { ...options.methods, ...own?.methods }
    this.resource = { ...options, ...own }
    this.methods = { create, update, delete: remove }
    this.routes = new Routes(String(options.baseUrl), this.resource)
    this.copies = new ServerCopies(schema, options)
    // A name that is given for all models applies to those that have it.
    const names = own?.embeds ?? options.embeds?.filter((name) => schema.findRelation(name)) ?? []
    this.embeds = names.map((name) => embeddable(schema.relation(name)))
  }

  /** Whether the first load fetches this model's list. A nested route has no list that could be asked for. */
  get autoloads(): boolean {
    const isWanted = this.resource.autoload !== false && this.carriers.length === 0 && !this.isOnDemand()
    return isWanted && this.routes.placeholders(this.context('list')).length === 0
  }

  context(op: RestContext['op'], given?: Partial<RestContext>): RestContext {
    const { model, entity } = this.schema
    return { op, model: model as ModelClass, entity, key: undefined, record: undefined, params: {}, ...given }
  }

  /** `write` is given for a request that changes something, and may be repeated under its key. */
  call(method: string, url: string, context: RestContext, write?: WriteHeaders): Call {
    const { idempotencyKey: name = true, mediaType = 'application/json' } = this.resource
    const own = {
      Accept: mediaType,
      ...(name && { [name === true ? 'Idempotency-Key' : name]: write?.idempotencyKey }),
      'Content-Type': write?.hasBody ? mediaType : undefined,
      'If-Match': write?.etag,
    }
    const headers = async (): Promise<HeaderSet> => {
      const given = [this.options.headers, this.options.resources?.[context.entity]?.headers].map(async (each) =>
        typeof each === 'function' ? each(context) : each,
      )
      return mergeHeaders([own, ...(await Promise.all(given))])
    }
    return { method, url, headers }
  }

  unwrap(body: unknown, context: RestContext): unknown {
    return this.resource.unwrap ? this.resource.unwrap(body, context) : body
  }

  fromPlain(plain: unknown): unknown {
    return this.resource.fromPlain ? this.resource.fromPlain(this.schema.model, plain) : plain
  }

  toPlain(part: Model): Data {
    return this.resource.toPlain ? this.resource.toPlain(part) : { ...(part as object) }
  }
}

function embeddable(relation: BoundRelation): BoundRelation {
  const { paths, pivotName, owner, name } = relation
  if (paths.length === 1 && (!paths[0]!.through || pivotName !== undefined)) return relation
  const reason = 'this kind of relation cannot travel inside a record. Take it out of embeds.'
  throw new SyncError('BAD_OPTION', reason, { entity: owner.entity, field: name })
}
