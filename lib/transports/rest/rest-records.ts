import { nanoid } from 'nanoid'
import { finalize, from, map, Observable, startWith, Subscription, switchMap, take } from 'rxjs'
import type { ModelClass } from '../../model/model-class.js'
import { schemaOf } from '../../model/schema.js'
import type { Schema } from '../../model/schema.js'
import type { Patch } from '../../patches/patch.js'
import type { SyncError } from '../../protocol/errors.js'
import type { RestReader, ReplyListener } from '../../protocol/rest-reader.js'
import type {
  RecordAnswer,
  RecordApi,
  RecordQuestion,
  RemoteChanges,
  RequestActivity,
} from '../../protocol/record-api.js'
import type { Change } from '../../tables/commit.js'
import { nameInTable } from '../../tables/table.js'
import type { Table } from '../../tables/table.js'
import { InputError } from '../../values/errors.js'
import { tokenOfKey } from '../../values/key.js'
import type { Key, Token } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import { hopToDependents, ownerTokenOf } from './dependents.js'
import type { Endpoint } from './endpoint.js'
import { isLongWait } from './http/reply.js'
import { keyedIn, placesIn } from './read/envelope.js'
import type { FirstLoad } from './read/first-load.js'
import { Intake } from './read/intake.js'
import { LOAD_ATTEMPTS } from './read/list-page.js'
import type { LoadContext } from './read/list-page.js'
import { loadAndRemember, rememberLoad } from './read/loads.js'
import { QueryReader } from './read/query-reader.js'
import { refresh } from './read/refresh.js'
import { remember } from './read/remember.js'
import type { PastLoad } from './read/server-copies.js'
import type { RestApi } from './rest-api.js'
import { sendAction } from './write/action.js'
import { groupChanges } from './write/grouping.js'
import { noteInput } from './write/unknown-fields.js'

const NO_KEYS = { keys: [], total: undefined }

/** Answers what a link asks of the API apart from its writes. Any tab may ask, whether it leads or not. */
export class RestRecords implements RecordApi {
  constructor(
    private readonly api: RestApi,
    /** Gives the first load of the connection, if there is one. */
    private readonly firstLoad: () => FirstLoad | undefined,
  ) {}

  get activity$(): Observable<RequestActivity> {
    return this.api.activity
  }

  isListed(entity: string): boolean {
    return this.api.endpoints.get(entity)?.copies.isListed === true
  }

  takeLists(isHanded: (entity: string) => boolean): void {
    this.api.isHanded = isHanded
  }

  takeLoad(model: ModelClass, load: Omit<PastLoad, 'ids'>, keys: readonly Key[]): void {
    const endpoint = this.api.endpointOf(schemaOf(model))
    rememberLoad(
      endpoint,
      load,
      keys.map((key) => tokenOfKey(endpoint.schema, key)),
    )
  }

  companionsOf(models: readonly ModelClass[]): ModelClass[] {
    const endpoints = new Set(models.map((model) => this.api.endpointOf(schemaOf(model))))
    const given = endpoints.size
    for (const { embeds } of endpoints) {
      for (const hop of embeds.flatMap((relation) => hopToDependents(relation) ?? [])) {
        endpoints.add(this.api.endpointOf(hop.target))
      }
    }
    return [...endpoints].slice(given).map(({ schema }) => schema.model as ModelClass)
  }

  group(changes: readonly Change[]): Change[][] {
    return groupChanges(this.api, changes)
  }

  isInsideHeld(schema: Schema, id: Token): boolean {
    const { held } = this.api
    return this.api.endpointOf(schema).carriers.some((relation) => {
      const hop = hopToDependents(relation)!
      const token = ownerTokenOf(hop, held.confirmed(schema, id))
      if (token === undefined) return false
      const isByKey = String(hop.from) === String(relation.owner.keyFields)
      return isByKey ? !!held.confirmed(relation.owner, token) : held.finder(relation.owner, hop.from)(token).length > 0
    })
  }

  localeOf(schema: Schema): string | undefined {
    return this.api.endpointOf(schema).resource.locale
  }

  failureOf(entity: string): SyncError | undefined {
    return this.firstLoad()?.failureOf(this.api.endpoints.get(entity))
  }

  /**
   * A load does not depend on the connection. If that ends under it, as when the tab loses the lead, it starts again.
   */
  ask(question: RecordQuestion): Observable<RecordAnswer> {
    const idempotencyKey = nanoid()
    return this.api.abandoned.pipe(
      startWith(undefined),
      switchMap(() => {
        const wanted = new Subscription()
        return from(this.answer(question, wanted, idempotencyKey)).pipe(
          map((finish) => finish()),
          finalize(() => wanted.unsubscribe()),
        )
      }),
      take(1),
    )
  }

  lists(listener: ReplyListener, isRetry: boolean): Observable<RestReader> {
    return new Observable((subscriber) => subscriber.next(new QueryReader(this.api, listener, subscriber, isRetry)))
  }

  read(model: ModelClass, { saved, deleted = [] }: RemoteChanges): RecordAnswer {
    const { api } = this
    const endpoint = api.endpointOf(schemaOf(model))
    const { schema } = endpoint
    const intake = new Intake(api)
    try {
      const body = typeof saved === 'string' ? api.json.parse(saved) : saved
      const places = placesIn(endpoint, body, endpoint.context('read'))
      const { records = [], isList } = keyedIn(endpoint, places) ?? places[0] ?? {}
      if (body !== undefined && records.length === 0 && !isList && !Array.isArray(body)) {
        throw new InputError('NOT_A_RECORD', 'saved holds no record. Give an object of fields, or a list of them.', {
          entity: schema.entity,
        })
      }
      for (const copy of records) intake.take(endpoint, copy)
      for (const key of deleted) intake.drop(schema, tokenOfKey(schema, key))
      return { ...NO_KEYS, patches: intake.finish(), faults: intake.faults }
    } finally {
      intake.abandon()
    }
  }

  noteInput(table: Table, id: Token, input: Data, isRecipe: boolean): string[] {
    return noteInput(this.api, this.api.endpointOf(table.schema), id, input, isRecipe)
  }

  forget(removals?: readonly Patch[]): void {
    if (!removals) return this.api.forget()
    for (const { path } of removals) {
      const endpoint = this.api.endpoints.get(path[0] as string)
      if (endpoint) remember(endpoint, tokenOfKey(endpoint.schema, path[1]), undefined, undefined)
    }
  }

  /**
   * The result makes the patches. They are worked out against the store, so that must be in the turn that stores them.
   */
  private async answer(
    question: RecordQuestion,
    wanted: Subscription,
    idempotencyKey: string,
  ): Promise<() => RecordAnswer> {
    const { api } = this
    const [intakes, written] = [new Set<Intake>(), new Set<string>()]
    const open = (endpoint: Endpoint, attempts?: number): LoadContext => {
      const intake = new Intake(api)
      intakes.add(intake)
      wanted.add(() => intake.abandon())
      return { api, endpoint, intake, patience: { attempts, wanted, isFinal: attempts ? isLongWait : undefined } }
    }
    const endpointOf = (model: ModelClass): Endpoint => api.endpointOf(schemaOf(model))

    let answer: Omit<RecordAnswer, 'patches'> = NO_KEYS
    if (question.type === 'refresh') {
      // A model that fails is left as it is, and the others are stored all the same.
      const refreshOne = async (loading: LoadContext): Promise<void> => {
        const [error] = await refresh(loading).catch((thrown: unknown) => (intakes.delete(loading.intake), [thrown]))
        answer = { ...NO_KEYS, error: answer.error ?? error }
      }
      const endpoints = [...new Set(question.models.map(endpointOf))]
      await Promise.all(endpoints.map((endpoint) => refreshOne(open(endpoint, LOAD_ATTEMPTS))))
    } else if (question.type === 'action') {
      const endpoint = endpointOf(question.model)
      // A server that is given no idempotency key would carry a repeat out again.
      const loading = open(endpoint, endpoint.resource.idempotencyKey === false ? 1 : undefined)
      const { key } = question.request
      answer = { ...NO_KEYS, body: await sendAction(loading, question.request, idempotencyKey) }
      if (key !== undefined) written.add(nameInTable(endpoint, tokenOfKey(endpoint.schema, key)))
    } else {
      const { type: _, model, ...load } = question
      answer = await loadAndRemember(open(endpointOf(model), LOAD_ATTEMPTS), load)
      if (!answer.error) this.firstLoad()?.noteLoaded()
    }
    const faults = [...intakes].flatMap((intake) => intake.faults)
    return () => ({ ...answer, faults, patches: Intake.finishAll([...intakes], written) })
  }
}
