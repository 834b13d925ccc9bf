import { Subject } from 'rxjs'
import type { Observable, Subscriber } from 'rxjs'
import type { Schema } from '../../model/schema.js'
import type { Catalog } from '../catalog.js'
import { Compiler } from '../compile.js'
import { reading } from '../evaluate.js'
import { identityOf, signatureOf } from '../parameters.js'
import type { Plan } from '../plan.js'
import type { QueryRouter } from './router.js'
import type { SortedRows } from './sorted-rows.js'
import { View } from './view.js'

/** A view and its subscribers. */
interface SharedView {
  readonly signature: string
  readonly schema: Schema
  readonly plan: Plan
  readonly view: View
  /** For each subscriber, the version of the store when it subscribed. It is not told of commits up to that one. */
  readonly subscribers: Map<Subscriber<unknown>, number>
}

/** A store's live queries. Equal ones share a view, which lasts from their first subscriber to their last. */
export class Engine {
  /** Set by the first link that has a model on demand. */
  router: QueryRouter | undefined
  /** Emits when a link has taken tables or started over, so that a query may now be answered in another way. */
  readonly rerouted = new Subject<void>()
  private readonly views = new Map<string, SharedView>()
  private dirty: SharedView[] = []

  constructor(readonly catalog: Catalog) {
    catalog.database.onCommit = () => this.flush()
  }

  /** The results of a plan whose values are known. */
  watch(schema: Schema, plan: Plan): Observable<unknown> {
    const { database } = this.catalog
    return database.stream((subscriber) => {
      const signature = `${identityOf(schema)} ${signatureOf(plan)}`
      const routed$ = this.views.has(signature) ? undefined : this.router?.results(schema, plan)
      if (routed$) return routed$.subscribe(subscriber)
      const shared = this.views.get(signature) ?? this.open(signature, schema, plan)
      shared.subscribers.set(subscriber, database.version)
      subscriber.add(() => {
        shared.subscribers.delete(subscriber)
        if (shared.subscribers.size === 0) this.close(shared)
      })
      subscriber.next(firstEmission(shared.view))
    })
  }

  /** Hands the router those of the open queries that it now answers. The store must be idle. */
  reroute(): void {
    this.rerouted.next()
    for (const shared of this.router ? [...this.views.values()] : []) {
      const { schema, plan, view, subscribers } = shared
      const routed$ = !view.closed && this.router!.results(schema, plan, shownBy(view))
      if (!routed$) continue
      this.close(shared)
      for (const subscriber of [...subscribers.keys()]) routed$.subscribe(subscriber)
    }
  }

  private open(signature: string, schema: Schema, plan: Plan): SharedView {
    const { database } = this.catalog
    const node = new Compiler(this.catalog).compile(plan, { schema, depth: 0 })
    const shared: SharedView = {
      signature,
      schema,
      plan,
      view: new View(node, database, () => this.dirty.push(shared)),
      subscribers: new Map(),
    }
    try {
      reading(database, () => shared.view.open())
    } catch (error) {
      shared.view.close()
      throw error
    }
    this.views.set(signature, shared)
    return shared
  }

  private close(shared: SharedView): void {
    if (!shared.view.closed) this.views.delete(shared.signature)
    shared.view.close()
  }

  /** Updates every view before any subscriber runs, so that none of them sees half a commit. */
  private flush(): void {
    if (this.dirty.length === 0) return
    const { dirty } = this
    const { database } = this.catalog
    this.dirty = []
    database.reading++
    for (const shared of dirty) {
      const { view } = shared
      try {
        if (view.closed || !view.flush()) continue
        const { value } = view.root
        this.notify(shared, (subscriber) => subscriber.next(value))
      } catch (error) {
        this.close(shared)
        this.notify(shared, (subscriber) => subscriber.error(error))
      }
    }
    database.reading--
  }

  private notify({ subscribers }: SharedView, deliver: (subscriber: Subscriber<unknown>) => void): void {
    const { notifier, version } = this.catalog.database
    notifier.enqueue(() => subscribers.forEach((seen, subscriber) => seen < version && deliver(subscriber)))
  }
}

function shownBy({ root }: View): unknown {
  return root.node.reducer === 'changes' ? [...(root.collector as SortedRows).rows] : root.value
}

function firstEmission({ root }: View): unknown {
  if (root.node.reducer !== 'changes') return root.value
  return Object.freeze((root.collector as SortedRows).rows.map((row, index) => ({ type: 'added', row, index })))
}
