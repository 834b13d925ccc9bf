import type { Watcher } from '../../../tables/lookup.js'
import type { Row } from '../../../tables/row.js'
import { tokenAt } from '../../../values/key.js'
import type { Token } from '../../../values/key.js'
import { NONE } from '../../entry.js'
import { resultUnder } from '../../evaluate.js'
import type { Branch } from '../../node.js'
import type { ListHost } from '../live-list.js'
import { LiveResult } from '../live-result.js'
import type { Reader } from '../live-result.js'
import { hasFewRows } from './choose-join.js'
import { equalRowIn, keepIdentities } from './keep-identities.js'
import { ListJoin } from './list-join.js'

/** Watches the record that one pivot leads to. */
class TargetWatcher implements Watcher {
  slot = 0

  constructor(
    private readonly join: SmallJoin,
    readonly token: Token,
  ) {}

  touch(): void {
    this.join.touch()
  }
}

/**
 * The rows that are joined to one token, while they are few. It keeps nothing about them, and evaluates them again when
 * one changes. Once there are many, it hands over to a list join for good.
 */
export class SmallJoin extends LiveResult<ListHost> implements Watcher, Reader {
  value: unknown = undefined
  /** Its index among the lookup's watchers or, after the handover, among the list join's readers. */
  slot = 0
  private targetWatchers: readonly (TargetWatcher | undefined)[] = NONE
  private listJoin: LiveResult | undefined = undefined
  private queued = false

  constructor(
    host: ListHost,
    private readonly branch: Branch,
    token: Token,
  ) {
    super(host, branch.node, token)
    ;(branch.throughLookup ?? branch.lookup).watch(token, this)
  }

  /** `shown` is an earlier result for the same token, whose rows keep their identities. */
  load(shown: unknown): void {
    this.value = shown
    const next = this.evaluate()
    this.value = shown === undefined ? next : keepIdentities(shown, next, this.node)
  }

  touch(): void {
    if (!this.queued) this.host.schedule(this)
    this.queued = true
  }

  changed(): void {
    this.value = this.listJoin!.value
    this.announce()
  }

  flush(): void {
    this.queued = false
    const next = this.evaluate()
    const value = keepIdentities(this.value, next, this.node)
    if (value === this.value) return
    this.value = value
    this.announce()
  }

  dispose(): void {
    if (this.listJoin) this.listJoin.dispose()
    else this.unwatch()
  }

  private evaluate(): unknown {
    const { branch } = this
    const firstHopRows = (branch.throughLookup ?? branch.lookup).rows(this.token!)
    if (!hasFewRows(branch, firstHopRows)) return this.handOver()
    if (branch.through) this.watchTargets(firstHopRows)
    return resultUnder(branch, firstHopRows)
  }

  private watchTargets(firstHopRows: readonly Row[]): void {
    const { hop, lookup } = this.branch
    this.unwatchTargets()
    this.targetWatchers = firstHopRows.map(({ record }) => {
      const token = tokenAt(record!, hop.from)
      const watch = token === undefined ? undefined : new TargetWatcher(this, token)
      if (watch) lookup.watch(watch.token, watch)
      return watch
    })
  }

  private handOver(): unknown {
    this.unwatch()
    const listJoin = (this.listJoin = new ListJoin(this.host, this.branch, this.token!))
    listJoin.addReader(this)
    listJoin.load(undefined, (row) => equalRowIn(this.value, row, this.node))
    return listJoin.value
  }

  private unwatch(): void {
    ;(this.branch.throughLookup ?? this.branch.lookup).unwatch(this.token!, this)
    this.unwatchTargets()
  }

  private unwatchTargets(): void {
    for (const watch of this.targetWatchers) if (watch) this.branch.lookup.unwatch(watch.token, watch)
    this.targetWatchers = NONE
  }
}
