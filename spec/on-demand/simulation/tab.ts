import { BehaviorSubject } from 'rxjs'
import { createStore } from 'rxjs-entity-store'
import { createHistory } from 'rxjs-entity-store/history'
import { onDemand, sync, webSocketTransport, withStatus } from 'rxjs-entity-store/sync'
import { endingOf, operatorsOf } from '../../query/generators'
import { record } from '../../support/observe'
import { BLOG, LAZY, modelOf, models } from './models'

/** The place of the value in each kind of step that can follow a stream. */
const LIVE_VALUES = { where: 3, limit: 1, offset: 1 }

export function streamOf(store, { entity, steps, ending }) {
  const operators = [...operatorsOf(steps), ...(ending.reducer === 'changes' ? [] : endingOf(ending))]
  return store.select(modelOf[entity]).pipe(...operators)
}

/** The same steps with an order at every place. */
function ordered(steps) {
  const inner = steps.map((step) => (/^include|whereHas/.test(step[0]) ? step.with(2, ordered(step[2])) : step))
  const window = inner.findIndex(([kind]) => kind === 'limit' || kind === 'offset')
  return inner.toSpliced(window < 0 ? inner.length : window, 0, ['orderBy', 'id', 'asc'])
}

/** One page of the app. `partial` are the entities that it has on demand. */
export class Tab {
  readonly store = createStore({ onWarning() {} })
  readonly link
  readonly history
  readonly statuses
  readonly queries = new Set<{ query; state?; subscription; parameters }>()
  hasLazy: boolean

  constructor(
    readonly page,
    readonly device,
    readonly partial: readonly string[],
    { WebSocket, random, heartbeatMs = 1e9, hasLazy = true, ...options },
  ) {
    const { scheduler } = page
    const timing = { scheduler, random, heartbeatMs, retryMs: 50, maxRetryMs: 500 }
    const token = () => (device.loggingOut ? undefined : device.user)
    const transport = webSocketTransport({ url: 'ws://hub', WebSocket, token, ...timing })
    this.hasLazy = hasLazy
    this.link = sync(this.store, transport, { models: this.listed(this.entities), scheduler, ...options })
    this.history = createHistory(this.store, { models: BLOG.map((entity) => modelOf[entity]), depth: 3 })
    this.statuses = record(this.link.status$)
  }

  get entities() {
    return models.map(({ entity }) => entity).filter((entity) => this.hasLazy || !LAZY.includes(entity))
  }

  /** If the tabs of a device differ, the leading one may sync whole what this one has on demand. */
  get hasWholeTables() {
    return this.device.isMixed || this.partial.length < models.length
  }

  rowsOf(entity) {
    return this.store.repo(modelOf[entity]).all()
  }

  visitLazyRoute() {
    if (this.hasLazy) return
    this.hasLazy = true
    this.link.add(this.listed(LAZY))
  }

  /** With `isLive`, the query's own values are streams, which `setParameter` moves. */
  watch(given, isLive = false) {
    // A table that is synced whole has its rows in the order in which they reached the tab, so no two stores agree on that.
    const query = {
      ...given,
      steps: (this.hasWholeTables ? ordered(given.steps) : given.steps).map((step) => [...step]),
    }
    const parameters = []
    const steps = query.steps.map((step) => {
      const at = LIVE_VALUES[step[0]]
      if (!isLive || typeof step[at] !== 'number') return step
      const value$ = new BehaviorSubject(step[at])
      parameters.push((value) => value$.next((step[at] = value)))
      return step.with(at, value$)
    })
    const watched = { query, parameters, state: undefined, subscription: undefined }
    watched.subscription = streamOf(this.store, { ...query, steps })
      .pipe(withStatus())
      .subscribe((state) => (watched.state = state))
    this.queries.add(watched)
    return watched
  }

  unwatch(watched) {
    watched?.subscription.unsubscribe()
    this.queries.delete(watched)
  }

  /** Ends all that keeps a row in the store. */
  letGo() {
    for (const watched of this.queries) this.unwatch(watched)
    this.history.clear()
  }

  private listed(entities) {
    return entities.map((entity) => (this.partial.includes(entity) ? onDemand(modelOf[entity]) : modelOf[entity]))
  }
}
