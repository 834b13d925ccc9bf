import { asyncScheduler, Observable, Subject, Subscription } from 'rxjs'
import type { SchedulerLike } from 'rxjs'
import type { ModelClass } from '../model/model-class.js'
import { schemaOf } from '../model/schema.js'
import type { Payload, RecordOf } from '../model/types.js'
import { assertDelays } from '../protocol/errors.js'
import type { RemotePatch } from '../protocol/pages.js'
import type { Batch, Session, Transport, TransportEvent } from '../protocol/transport.js'
import { normalise } from '../transports/rest/payloads.js'
import { indexIdOf, tokenOfKey } from '../values/key.js'
import type { Key } from '../values/key.js'
import { ScriptedQueries, ScriptedRecords } from './scripted-server.js'

/**
 * A fake server for tests. Calls such as `reject()` and `delay()` queue up answers, one for each batch that the link
 * sends. Once the queue is empty, batches are confirmed at once.
 */
export interface ScriptedTransport extends Transport {
  /** Every batch that the link has sent so far. */
  readonly batches: readonly Batch[]
  readonly batches$: Observable<Batch>
  /** Confirms a batch at once. */
  confirm(): this
  /** Refuses every transaction of a batch. */
  reject(reason?: string, afterMs?: number): this
  /** Confirms a batch after a while. */
  delay(ms: number): this
  /** Drops the connection, and loses a batch with it. The link sends the batch again once the connection is back. */
  drop(reconnectMs?: number): this
  /** Someone else saves records. Before the link opens, this sets the server's first state. */
  push<C extends ModelClass>(model: C, data: Payload<RecordOf<C>> | readonly Payload<RecordOf<C>>[]): this
  /** Someone else deletes a record. */
  remove(model: ModelClass, key: Key): this
  /** Disconnects the link, or connects it again. */
  setOnline(online: boolean): this
}

/**
 * Creates a fake server for tests, to give to `sync`. Its timers run on `scheduler`, and inside `TestScheduler.run`
 * they use virtual time by default.
 */
export function scriptedTransport({
  scheduler = asyncScheduler,
}: { readonly scheduler?: SchedulerLike } = {}): ScriptedTransport {
  const events = new Subject<TransportEvent>()
  const received = new Subject<Batch>()
  const batches: Batch[] = []
  const script: ((batch: Batch) => void)[] = []
  let unsent: RemotePatch[] = []
  const records = new ScriptedRecords()
  let session: Session | undefined
  /** Set while a link with models on demand is online. */
  let queries: ScriptedQueries | undefined
  let timers = new Subscription()
  let online = true
  /** A refused batch is sent again as one mutation for each transaction. Those are refused for the same reason. */
  let lastReason = ''

  const after = (ms: number | undefined, act: () => void): void =>
    ms === undefined ? act() : timers.add(scheduler.schedule(act, ms))
  const confirm = ({ mutations }: Batch): void => {
    records.apply(mutations.flatMap(({ patches }) => patches))
    events.next({ type: 'update', ...queries?.news(), confirmed: mutations.map(({ id }) => id) })
  }
  const refuse = ({ mutations }: Batch, reason: string): void =>
    events.next({
      type: 'update',
      rejected: mutations.map(({ id }) => ({ id, code: 'REJECTED', reason: (lastReason = reason) })),
    })
  const catchUp = (): void => {
    if (!online || !events.observed) return
    // The records of a model that the link does not have yet wait for `link.add`.
    const isSynced = ({ path }: RemotePatch): boolean => session!.entities.includes(path[0] as string)
    const patches = unsent.filter(isSynced)
    unsent = unsent.filter((patch) => !isSynced(patch))
    const news = queries?.news()
    events.next({ type: 'update', ...news, patches: [...patches, ...(news?.patches ?? [])] })
  }
  const change = (patches: readonly RemotePatch[]): ScriptedTransport => {
    records.apply(patches)
    unsent = unsent.concat(patches)
    catchUp()
    return transport
  }
  const showStatus = (): void => events.next({ type: 'status', state: online ? 'online' : 'offline' })
  const answerQueries = (current: Session): Subscription | undefined =>
    current.demand$?.subscribe((demand) => {
      const isFirst = !queries
      ;(queries ??= new ScriptedQueries(records, current)).hear(demand)
      catchUp()
      if (isFirst) showStatus()
    })
  const answer = (act: (batch: Batch) => void, delay = 0): ScriptedTransport => {
    assertDelays({ delay })
    script.push(act)
    return transport
  }

  const transport: ScriptedTransport = {
    batches,
    batches$: received.asObservable(),
    open: (given) =>
      new Observable((subscriber) => {
        session = given
        subscriber.add(events.subscribe(subscriber))
        transport.setOnline(online)
        return () => timers.unsubscribe()
      }),
    send(batch) {
      batches.push(batch)
      received.next(batch)
      if (batch.mutations.length > 1) refuse(batch, lastReason)
      else (script.shift() ?? confirm)(batch)
    },
    confirm: () => answer(confirm),
    reject: (reason = 'Rejected by the script.', afterMs) =>
      answer((batch) => after(afterMs, () => refuse(batch, reason)), afterMs),
    delay: (ms) => answer((batch) => after(ms, () => confirm(batch)), ms),
    drop: (reconnectMs = 1000) =>
      answer(() => (transport.setOnline(false), after(reconnectMs, () => transport.setOnline(true))), reconnectMs),
    push(model, data) {
      const patches: RemotePatch[] = []
      for (const payload of [data].flat()) normalise(schemaOf(model), payload, patches)
      return change(patches)
    },
    remove(model, key) {
      const { root } = schemaOf(model)
      return change([{ op: 'remove', path: [root.entity, indexIdOf(tokenOfKey(root, key))] }])
    },
    setOnline(next) {
      online = next
      // Answers that are on their way are lost with the connection.
      timers.unsubscribe()
      timers = new Subscription()
      queries = undefined
      // A connection's first update must answer its first demand.
      if (online && events.observed && session?.demand$) timers.add(answerQueries(session))
      else {
        catchUp()
        showStatus()
      }
      return transport
    },
  }
  return transport
}
