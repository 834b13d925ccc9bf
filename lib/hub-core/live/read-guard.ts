import { nanoid } from 'nanoid'
import type { Task } from '../../protocol/task.js'
import type { Data } from '../../values/leaf.js'
import type { ClientAccess } from '../client-access.js'
import type { Delta, RecordChange } from '../delta.js'
import type { IndexLookup } from '../indexes/index-set.js'
import type { SideIndex } from '../indexes/side-index.js'
import type { SpaceSearch } from '../query/related.js'
import type { BeforeAndAfter } from '../query/space-around.js'
import type { SpaceRow } from '../query/space-row.js'
import { affectedBy } from '../rules/affected.js'
import type { Rule } from '../rules/rule.js'
import { QueryRefusal } from './query-limits.js'

/** One client's right to read, as its queries need it: rules, `canRead` and secret fields together. */
export class ReadGuard {
  private readonly moved = new WeakMap<Delta, Map<string, boolean>>()
  private readonly name = nanoid()

  constructor(private readonly access: ClientAccess) {}

  /** Whether `canRead` may answer otherwise for the same record than it did before. */
  get isFickle(): boolean {
    return this.access.dependsOnRecords
  }

  ruleOf(entity: string): Rule | undefined {
    return this.access.readRules?.get(entity)
  }

  hidesRows(entity: string): boolean {
    return this.access.mayRead !== undefined || this.ruleOf(entity) !== undefined
  }

  secretsOf(entity: string): readonly string[] {
    return this.access.serverOnly?.in(entity) ?? []
  }

  /** A text that two clients share only if they may read the same of some entities. */
  signatureFor(entities: readonly string[]): string {
    const signatures = entities.map((entity) => (this.ruleOf(entity) ? this.ruleOf(entity)!.signature : ''))
    return this.access.mayRead || signatures.includes(undefined) ? this.name : JSON.stringify(signatures)
  }

  /** Whether a change cannot have shown or hidden its own record. */
  ignores(before: Data, after: Data, entity: string): boolean {
    return !this.access.mayRead && (this.ruleOf(entity)?.ignores(before, after) ?? true)
  }

  /** False if a row fails those filters of its rule that need no join. */
  mayShow(row: SpaceRow): boolean {
    const rule = this.ruleOf(row.entity)
    return !rule || rule.mayPassAt(rule.node, row)
  }

  /** Of some rows of one entity, those that the client may read. `search` must see every record. */
  *visible(search: SpaceSearch, rows: readonly SpaceRow[]): Task<readonly SpaceRow[]> {
    const rule = rows[0] && this.ruleOf(rows[0].entity)
    const passing = rule ? yield* rule.passing(search, rows) : rows
    const { mayRead } = this.access
    if (!mayRead) return passing
    const visible: SpaceRow[] = []
    for (const row of passing) {
      const answer = yield* mayRead(row, row.data)
      // To count that as no would tell the client that a row is not there.
      if (typeof answer !== 'boolean') {
        throw new QueryRefusal('UNAVAILABLE', 'The hub cannot tell now what this user may read.')
      }
      if (answer) visible.push(row)
    }
    return visible
  }

  conceal(row: SpaceRow): SpaceRow {
    return this.access.serverOnly?.concealSpaceRow(row) ?? row
  }

  concealChange(change: RecordChange): RecordChange {
    return this.access.serverOnly?.concealChange(change) ?? change
  }

  /** Whether a delta may have shown or hidden records of an entity by changing others, such as a membership. */
  *hasMoved(entity: string, delta: Delta, space: BeforeAndAfter): Task<boolean> {
    const rule = this.ruleOf(entity)
    if (!rule || !delta.changes.some((change) => rule.joinedEntities.includes(change.entity))) return false
    const known = this.moved.get(delta) ?? new Map<string, boolean>()
    this.moved.set(delta, known)
    if (!known.has(entity)) known.set(entity, (yield* affectedBy(rule, delta.changes, space)).size > 0)
    return known.get(entity)!
  }

  /** The indexes without their secret columns, whose order and whose matches would tell of the values. */
  indexesIn(indexes: IndexLookup): IndexLookup {
    const cut = (index: SideIndex): SideIndex[] => {
      const end = index.columns.findIndex(([field]) => this.secretsOf(index.entity).includes(field))
      return end < 0 ? [index] : end === 0 ? [] : [{ ...index, columns: index.columns.slice(0, end), isCut: true }]
    }
    return { of: (schema) => indexes.of(schema).flatMap(cut), startingWith: (side) => indexes.startingWith(side) }
  }
}
