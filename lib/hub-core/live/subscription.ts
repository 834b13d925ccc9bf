import { digestOfLists } from '../../protocol/digests.js'
import { editOf } from '../../protocol/list-edits.js'
import { listName } from '../../protocol/queries.js'
import type { AnswerChange, ListAnswer, ListEdit } from '../../protocol/queries.js'
import { equalValues } from '../../values/equality.js'
import type { Token } from '../../values/key.js'
import { sameCursor } from '../delta.js'
import type { Cursor } from '../hub-database.js'
import type { ChangeWatcher, RouteKey } from './change-index.js'
import { sizeOfText } from './hub-list.js'
import type { HubList, QueryLists } from './hub-list.js'
import { PlaceRoutes } from './routes.js'
import type { QueryUser, SharedQuery } from './shared-query.js'
import type { Sleeper } from './sleeping-feeds.js'
import type { SpaceQueries } from './space-queries.js'
import type { ReadGuard } from './read-guard.js'

/** A list that differs between two moments. */
type ListChange = readonly [place: number, token: Token, before: HubList | undefined, after: HubList | undefined]

export interface SubscriptionHost {
  readonly shared: SpaceQueries
  readonly guard: ReadGuard
  readonly feed: Sleeper
  /** The moment of the lists that the client was last told. */
  readonly cursor: Cursor | undefined
}

/** One query that one client has open. */
export class QuerySubscription implements QueryUser {
  /** As the client was last told. */
  lists: QueryLists | undefined
  /** It has no answer for now, and waits for the next retry. */
  isStalled = false
  private shared: SharedQuery | undefined
  private watchers: { readonly routes: PlaceRoutes; readonly watcher: ChangeWatcher<Sleeper> }[] = []
  /** The routes that depend on where its own list ends. */
  private moving: readonly RouteKey[] = []

  constructor(
    private readonly host: SubscriptionHost,
    readonly id: number,
    private readonly text: string,
    private digest: string | undefined,
  ) {}

  /** It throws a `QueryRefusal` for a text that is no query. */
  get query(): SharedQuery {
    return (this.shared ??= this.host.shared.open(this.text, this.host.guard, this))
  }

  /** What some lists of this query count for against the limit on keys. */
  weigh(lists: QueryLists | undefined): number {
    return lists ? lists.size + sizeOfText(this.text) : 0
  }

  listsAt(cursor: Cursor): QueryLists | undefined {
    return this.host.cursor && sameCursor(this.host.cursor, cursor) ? this.lists : undefined
  }

  /** Tells `count` by how much the number of mentions of each row changes. */
  countRows(next: QueryLists | undefined, count: (entity: string, id: string, by: 1 | -1) => void): void {
    for (const [place, , before, after] of this.changesTo(next)) {
      const { entity, via } = this.query.plans[place]!
      for (const [list, by] of [
        [before, -1],
        [after, 1],
      ] as const) {
        for (const item of list?.answer.keys ?? []) {
          count(entity, typeof item === 'string' ? item : item[0], by)
          if (typeof item !== 'string') count(via!, item[1], by)
        }
      }
    }
  }

  /** Moves on to other lists, or to none, and returns what the client must be told of them. */
  moveTo(next: QueryLists | undefined): AnswerChange | undefined {
    const { id, lists, digest } = this
    if (next === lists) return undefined
    const changes = this.changesTo(next)
    if (!lists) this.startWatching()
    for (const [place, token, before, after] of changes) {
      if (!before !== !after) this.route(place, this.watchers[place]!.routes.of(token, (before ?? after)!), !!after)
    }
    if (!next) this.watchers.forEach(({ routes }, place) => this.route(place, routes.fixed, false))
    if (next?.places[0] !== lists?.places[0]) {
      this.route(0, this.moving, false)
      this.moving = next ? this.watchers[0]!.routes.moving(next.places[0]!) : []
      this.route(0, this.moving, true)
    }
    this.lists = next
    this.digest = undefined
    if (!next) return undefined
    if (!lists) {
      const all = changes.map(([place, token, , after]): [string, ListAnswer] => [
        listName(place, token),
        after!.answer,
      ])
      return digest !== undefined && digest === digestOfLists(all)
        ? { id }
        : { id, isWhole: true, lists: Object.fromEntries(all) }
    }
    const edits = changes
      .filter(([, , before, after]) => !equalValues(before?.answer, after?.answer))
      .map(([place, token, before, after]): [string, ListEdit | null] => [
        listName(place, token),
        after ? editOf(before?.answer, after.answer) : null,
      ])
    return edits.length > 0 ? { id, lists: Object.fromEntries(edits) } : undefined
  }

  close(): void {
    this.moveTo(undefined)
    if (this.shared) this.host.shared.close(this.shared, this)
  }

  private changesTo(next: QueryLists | undefined): ListChange[] {
    const changes: ListChange[] = []
    for (let place = 0; place < ((next ?? this.lists)?.places.length ?? 0); place++) {
      const [before, after] = [this.lists?.places[place], next?.places[place]]
      if (before === after) continue
      for (const [token, list] of before ?? []) if (!after?.has(token)) changes.push([place, token, list, undefined])
      for (const [token, list] of after ?? []) {
        if (before?.get(token) !== list) changes.push([place, token, before?.get(token), list])
      }
    }
    return changes
  }

  private startWatching(): void {
    const { feed, guard, shared } = this.host
    this.watchers = this.query.watches.map((watch, place) => ({
      routes: new PlaceRoutes(watch.plan, guard.secretsOf(watch.plan.entity), shared.tools!.settings.context),
      watcher: { owner: feed, concerns: (change) => watch.concerns(change, this.lists!.places[place]!) },
    }))
    this.watchers.forEach(({ routes }, place) => this.route(place, routes.fixed, true))
  }

  private route(place: number, keys: readonly RouteKey[], isAdded: boolean): void {
    const { index } = this.host.shared.sleeping
    for (const key of keys) index[isAdded ? 'add' : 'remove'](key, this.watchers[place]!.watcher)
  }
}
