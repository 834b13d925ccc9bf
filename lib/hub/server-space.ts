import type { OperatorFunction } from 'rxjs'
import { parseRecord } from '../hub-core/delta.js'
import { HubError } from '../hub-core/errors.js'
import type { HookScope } from '../hub-core/hook-scope.js'
import type { HubCore } from '../hub-core/hub-core.js'
import type { RecordRow, SpaceTransaction } from '../hub-core/hub-database.js'
import type { PlainRecord } from '../hub-core/policy.js'
import { HistoryLost, Pin } from '../hub-core/query/pinned-view.js'
import type { SpaceSearch } from '../hub-core/query/related.js'
import { SpaceQuery } from '../hub-core/query/space-query.js'
import { storedReader } from '../hub-core/record-reader.js'
import type { RecordReader } from '../hub-core/record-reader.js'
import type { Author } from '../hub-core/write/author.js'
import type { ModelClass } from '../model/model-class.js'
import { schemaOf } from '../model/schema.js'
import type { RecordOf } from '../model/types.js'
import type { Patch } from '../patches/patch.js'
import { encodePatch } from '../protocol/messages.js'
import type { Ack } from '../protocol/messages.js'
import { run, wait } from '../protocol/task.js'
import type { Eventually, Task } from '../protocol/task.js'
import type { Transport } from '../protocol/transport.js'
import { withCurrentValues } from '../query/parameters.js'
import { planOf } from '../query/query-stream.js'
import { localTransport } from '../transports/memory/local-transport.js'
import { isData, put } from '../values/container.js'
import { freezeValue } from '../values/freeze.js'
import { indexIdOf, tokenOfKey } from '../values/key.js'
import type { Key } from '../values/key.js'
import { flawOf, NAME, PATCH } from './message-schema.js'

type Rows<C extends ModelClass> = readonly RecordOf<C>[]
type Op<In, Out> = OperatorFunction<In, Out>

/**
 * One space (one tenant's data), for the server's own code. Access rules do not apply to it, but the models' checks do.
 * Clients see its writes at once.
 */
export interface ServerSpace {
  /** Returns the record with this key, or undefined. */
  get(entity: string, key: Key): Promise<PlainRecord | undefined>
  /** Returns every record of an entity, in insertion order. */
  all(entity: string): Promise<PlainRecord[]>
  /** What `store.select(model).pipe(...operators)` would give now, on a store that held the whole space. */
  query<C extends ModelClass>(model: C): Promise<Rows<C>>
  query<C extends ModelClass, A>(model: C, a: Op<Rows<C>, A>): Promise<A>
  query<C extends ModelClass, A, B>(model: C, a: Op<Rows<C>, A>, b: Op<A, B>): Promise<B>
  query<C extends ModelClass, A, B, D>(model: C, a: Op<Rows<C>, A>, b: Op<A, B>, d: Op<B, D>): Promise<D>
  query<C extends ModelClass, A, B, D, E>(
    model: C,
    a: Op<Rows<C>, A>,
    b: Op<A, B>,
    d: Op<B, D>,
    e: Op<D, E>,
  ): Promise<E>
  query<C extends ModelClass, A, B, D, E, F>(
    model: C,
    a: Op<Rows<C>, A>,
    b: Op<A, B>,
    d: Op<B, D>,
    e: Op<D, E>,
    f: Op<E, F>,
  ): Promise<F>
  query<C extends ModelClass, A, B, D, E, F, G>(
    model: C,
    a: Op<Rows<C>, A>,
    b: Op<A, B>,
    d: Op<B, D>,
    e: Op<D, E>,
    f: Op<E, F>,
    g: Op<F, G>,
  ): Promise<G>
  query<C extends ModelClass>(model: C, ...operators: Op<Rows<C>, Rows<C>>[]): Promise<Rows<C>>
  /** Creates a record, or changes the given attributes. For a new record, include the key fields in `attributes`. */
  save(entity: string, key: Key, attributes: PlainRecord): Promise<void>
  /** Deletes a record. */
  remove(entity: string, key: Key): Promise<void>
  /** Applies patches as one transaction, and resolves once that is durable. */
  write(patches: readonly Patch[]): Promise<void>
  /** A transport for a store on the server, which then has models and live queries. */
  connect(): Transport
}

const SERVER: Author = { reasonToRefuse: () => wait(undefined) }
const RECONNECT_MS = 500
const MAX_TRIES = 5
/** A hook that reads more than this at once takes turns with others that do, since clients decide how many run. */
const SMALL_READ_BYTES = 2 ** 20

/** `currentScope` gives the call of a hook from which the caller runs, if there is one. */
export function serverSpace(
  core: HubCore,
  space: string,
  isOpen: () => boolean,
  currentScope: () => HookScope | undefined,
): ServerSpace {
  const stored = storedReader(
    space,
    (work) => core.database.read(space, work),
    (_, work) => searchNow(core, space, work),
  )
  const read = <T>(work: (reader: RecordReader) => Task<T>): Promise<T> => {
    const scope = currentScope()
    const result = Promise.resolve(run(work(scope?.transaction?.space === space ? scope.transaction : stored)))
    return scope ? scope.watch(result) : result
  }
  const check = (what: string, flaw: string | undefined): void => {
    // A hub that is closing still finishes its commits, so their hooks must be able to read.
    if (!isOpen() && !currentScope()) throw new HubError('HUB_CLOSED', 'The hub has been closed.')
    if (flaw) throw new HubError('BAD_OPTION', `The ${what} is invalid. ${flaw}.`)
  }
  const pathOf = (entity: string, key: Key): [string, string] => {
    check('entity', flawOf(NAME, entity))
    return [entity, indexIdOf(tokenOfKey({ entity, keyFields: Array.isArray(key) ? key.map(String) : ['id'] }, key))]
  }
  const write = async (patches: readonly Patch[]): Promise<void> => {
    const encoded = patches.map(({ op, path, value, by }) => {
      const patch = { op, path: path?.map(String), by }
      check('patch', flawOf(PATCH, patch) ?? flawOf(NAME, path[0]))
      put(patch, 'value', freezeValue(value))
      return encodePatch(patch)
    })
    const scope = currentScope()
    const { rejected } = await new Promise<Ack>((done, fail) =>
      core.space(space).submit({ author: SERVER, mutations: [{ id: 1, patches: encoded }], done, fail }),
    ).catch((error) => {
      if (scope) scope.fault ??= { error }
      throw error
    })
    if (!rejected) return
    const { id, ...rejection } = rejected[0]!
    throw Object.assign(new HubError('REFUSED', rejection.reason), { rejection })
  }
  check('space', flawOf(NAME, space))

  return {
    write,
    async get(entity, key) {
      const [, id] = pathOf(entity, key)
      const row = await read((reader) => reader.get({ entity, id }))
      return row && parseRecord(row)
    },
    async all(entity) {
      check('entity', flawOf(NAME, entity))
      const scope = currentScope()
      function* all(reader: RecordReader): Task<readonly RecordRow[]> {
        const few = scope && (yield* reader.all(entity, SMALL_READ_BYTES))
        if (scope && !few) yield* wait(scope.takeTurn(core.largeReads))
        return few ?? (yield* reader.all(entity))!
      }
      return (await read(all)).map(parseRecord)
    },
    async query(model: ModelClass, ...operators: unknown[]): Promise<never> {
      check('query', undefined)
      const schema = schemaOf(model)
      if (core.models?.entities.get(schema.root.entity)?.schema !== schema.root) {
        throw new HubError('BAD_OPTION', 'the hub does not have this model. Add it to models.', {
          entity: schema.entity,
        })
      }
      const query = new SpaceQuery(core.excerpts!, schema, withCurrentValues(planOf(operators)))
      return read((reader) => reader.search(query.entities, (search) => query.run(search))) as Promise<never>
    },
    async save(entity, key, value) {
      check('record', isData(value) ? undefined : 'Give an object of attributes')
      await write([{ op: 'add', path: pathOf(entity, key), value }])
    },
    remove: async (entity, key) => write([{ op: 'remove', path: pathOf(entity, key) }]),
    connect: () =>
      localTransport(
        { core, policy: {}, retry: (again) => setTimeout(() => isOpen() && again(), RECONNECT_MS).unref() },
        { space },
      ),
  }
}

/** Runs reads at the newest cursor. They take turns with commits, and start again if those change too much meanwhile. */
function* searchNow<T>(core: HubCore, space: string, work: (search: SpaceSearch) => Task<T>): Task<T> {
  function* readAfterPause<R>(reads: (transaction: SpaceTransaction) => Eventually<R>): Task<R> {
    yield* wait(core.settings.pacer.pause())
    return yield* wait(core.database.read(space, reads))
  }
  for (let tries = 1; ; tries++) {
    const head = yield* readAfterPause((transaction) => transaction.head)
    const { view } = new Pin((reads) => run(readAfterPause(reads)), head, core.catchUpBytes)
    try {
      return yield* work({ view, indexes: core.models!.indexes })
    } catch (error) {
      if (!(error instanceof HistoryLost) || tries === MAX_TRIES) throw error
    }
  }
}
