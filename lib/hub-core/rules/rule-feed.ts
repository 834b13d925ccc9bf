import { wait } from '../../protocol/task.js'
import type { Task } from '../../protocol/task.js'
import type { ClientAccess } from '../client-access.js'
import type { Delta, RecordChange } from '../delta.js'
import type { PagedSender } from '../feed/paged-sender.js'
import type { ReadFilter, RuleVerdict } from '../feed/read-filter.js'
import type { HubCore } from '../hub-core.js'
import type { Cursor, ReadSpace } from '../hub-database.js'
import { sizeOfTexts } from '../patch-text.js'
import { findersOf } from '../query/finders.js'
import { Pin, rowAfter, rowBefore } from '../query/pinned-view.js'
import { cheapest } from '../query/related.js'
import type { SpaceSearch } from '../query/related.js'
import { spaceAround } from '../query/space-around.js'
import type { BeforeAndAfter } from '../query/space-around.js'
import type { SpaceRow } from '../query/space-row.js'
import type { Visitor } from '../query/space-view.js'
import { affectedBy } from './affected.js'
import type { Rule } from './rule.js'
import { missingIndexes } from './user-rules.js'
import type { UserRules } from './user-rules.js'

/** Patches are sent ahead of their update's end once they are this large. */
const PAGE_BYTES = 64 * 1024

/**
 * Sends a client what its `readRules` allow. A rule reads several records, so everything is judged at the moment of one
 * cursor, however long the sending takes. Each method throws `HistoryLost` if that moment has slipped out of reach.
 */
export class RuleFeed {
  /** For long reads, which take turns with commits. */
  private readonly readInTurn: ReadSpace

  constructor(
    private readonly core: HubCore,
    private readonly access: ClientAccess,
    private readonly rules: UserRules,
    private readonly pages: PagedSender,
  ) {
    this.readInTurn = (work) => core.settings.pacer.turn(() => core.database.read(access.space, work))
  }

  /**
   * Starts from the rules' own indexes, so it costs what the readable records cost. In a busy space it moves on to the
   * newest commit between pages, so that what it has to undo stays small. Returns the cursor that it has reached.
   */
  *snapshot(filter: ReadFilter, catchUp: (from: Cursor) => Task<Delta>): Task<Cursor> {
    const { core, pages } = this
    yield* core.buildIndexes(missingIndexes(this.rules, core.models!.indexes))
    let pin = this.pin(yield* wait(this.readInTurn(({ head }) => head)))
    pages.beginSnapshot(0)
    for (const entity of this.access.entities) {
      const rule = this.rules.get(entity)
      const finders = rule ? findersOf(rule.schema, rule.node.stage.filters, core.models!.indexes) : []
      const serials = finders.length > 0 ? yield* cheapest(this.searchAt(pin), finders) : undefined
      let after = 0
      for (let isInterrupted = true; isInterrupted && !pages.isClosed;) {
        isInterrupted = false
        const search = this.searchAt(pin)
        const send: Visitor = function* (rows) {
          yield* pages.sendRows(rows, loaded(search, rule, rows, filter))
          after = rows.at(-1)?.serial ?? after
          return (isInterrupted = rows.length > 0 && pin.isBehind) || pages.isClosed
        }
        if (serials) {
          yield* search.view.bySerials(
            entity,
            serials.filter((serial) => serial > after),
            send,
          )
        } else yield* search.view.scan(entity, send, after)
        if (!pin.isBehind || pages.isClosed) continue
        const delta = yield* catchUp(pin.cursor)
        yield* pages.send(yield* this.patches(delta, filter, true))
        pin = this.pin(delta.to)
      }
    }
    return pin.cursor
  }

  /** The patches of a delta, with the records that it makes enter or leave. If they are many, it sends some as pages. */
  *patches(delta: Delta, filter: ReadFilter, isAhead: boolean): Task<string[]> {
    const space = spaceAround(this.core, this.access.space, delta)
    const verdicts = new Map<RecordChange, RuleVerdict>()
    const others: [Rule, number[]][] = []
    for (const [entity, rule] of this.rules) {
      const affected = yield* affectedBy(rule, delta.changes, space)
      const own = delta.changes.filter((change) => change.entity === entity)
      yield* this.judge(rule, own, (change) => affected.has(change.serial), space, filter, verdicts)
      for (const { serial } of own) affected.delete(serial)
      others.push([rule, [...affected].sort((a, b) => a - b)])
    }
    // The last patches always go with the cursor, so that an update whose pages have begun is also ended.
    let last = yield* filter.patches(delta.changes, isAhead, verdicts)
    for (const [rule, serials] of others) {
      const { pages } = this
      const moved = (rows: readonly SpaceRow[]): Task<string[]> => this.moved(rule, rows, space, filter)
      yield* space.after.view.bySerials(rule.schema.entity, serials, function* (rows) {
        const patches = yield* moved(rows)
        if (patches.length > 0 && sizeOfTexts(last) > PAGE_BYTES) {
          yield* pages.send(last.splice(0))
        }
        last = last.concat(patches)
        return pages.isClosed
      })
    }
    return last
  }

  /** Asks `canRead` again about the undecided records, as they are at the client's cursor. Says whether that sent anything. */
  *undecided(cursor: Cursor, filter: ReadFilter, isLastChance: boolean): Task<boolean> {
    const { pages } = this
    const { view } = this.pin(cursor)
    let hasSent = false
    for (const [entity, serials] of [...filter.undecided]) {
      yield* view.bySerials(entity, [...serials.ascending()], function* (rows) {
        const patches = yield* filter.reconsider(rows, isLastChance)
        hasSent ||= patches.length > 0
        yield* pages.send(patches)
        return pages.isClosed
      })
    }
    return hasSent
  }

  /** The patches for those of some unchanged records that enter or leave. */
  private *moved(rule: Rule, rows: readonly SpaceRow[], space: BeforeAndAfter, filter: ReadFilter): Task<string[]> {
    const verdicts = new Map<RecordChange, RuleVerdict>()
    const changes = rows.map(({ entity, id, serial, json, data }): RecordChange => {
      return { entity, id, serial, json, before: data, after: data, created: false }
    })
    yield* this.judge(rule, changes, () => true, space, filter, verdicts)
    const moves = changes.filter((change) => {
      const { passes, passed } = verdicts.get(change)!
      return passes !== (filter.holds(change) ?? passed) || filter.isUndecided(change)
    })
    return yield* filter.patches(moves, false, verdicts)
  }

  /** Most changes leave alone all that a rule reads. What the client holds then gives the verdict without any read. */
  private *judge(
    rule: Rule,
    changes: readonly RecordChange[],
    isAffected: (change: RecordChange) => boolean,
    space: BeforeAndAfter,
    filter: ReadFilter,
    verdicts: Map<RecordChange, RuleVerdict>,
  ): Task<void> {
    const asked = changes.map((change) => {
      const { before, after, created } = change
      const isStable = !!before && !!after && !created && !isAffected(change) && rule.ignores(before, after)
      const held = filter.holds(change)
      // A record that is not held may pass the rule and fail `canRead`.
      const known = isStable && (held || !this.access.mayRead) ? held : undefined
      const now = known === undefined ? rowAfter(change) : undefined
      const former = held === undefined && !isStable ? rowBefore(change) : undefined
      return { change, isStable, known, now, former, held }
    })
    const passing = new Set(
      yield* rule.passing(
        space.after,
        asked.flatMap(({ now }) => now ?? []),
      ),
    )
    const earlier = asked.flatMap(({ former }) => former ?? [])
    const passed = new Set(earlier.length > 0 ? yield* rule.passing(space.before, earlier) : [])
    for (const { change, isStable, known, now, former, held } of asked) {
      const passes = known ?? passing.has(now!)
      verdicts.set(change, { passes, passed: held ?? (isStable ? passes : passed.has(former!)) })
    }
  }

  private pin(cursor: Cursor): Pin {
    return new Pin(this.readInTurn, cursor, this.core.catchUpBytes)
  }

  private searchAt({ view }: Pin): SpaceSearch {
    return { view, indexes: this.core.models!.indexes }
  }
}

function* loaded(
  search: SpaceSearch,
  rule: Rule | undefined,
  rows: readonly SpaceRow[],
  filter: ReadFilter,
): Task<string[]> {
  return yield* filter.page(rule ? yield* rule.passing(search, rows) : rows)
}
