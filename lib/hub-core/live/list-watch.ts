import { tokensAt } from '../../model/hop-sides.js'
import type { HopSide } from '../../model/hop-sides.js'
import { groupOf } from '../../query/aggregate.js'
import { NONE } from '../../query/entry.js'
import type { Node } from '../../query/node.js'
import type { Token } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import type { RecordChange } from '../delta.js'
import { mayPass } from '../query/excerpt.js'
import type { Excerpt } from '../query/excerpt.js'
import { rowAfter, rowBefore } from '../query/pinned-view.js'
import type { SpaceRow } from '../query/space-row.js'
import { areAlike } from '../rules/joined-reads.js'
import type { JoinedReads } from '../rules/joined-reads.js'
import type { HubList, PlaceLists } from './hub-list.js'
import { entryOf } from './judge-rows.js'
import type { ListPlan } from './list-plan.js'
import type { ReadGuard } from './read-guard.js'

/** Tells, without a read, which changes cannot concern the lists of one place. In doubt, a change does. */
export class ListWatch implements JoinedReads {
  readonly places: JoinedReads['places']
  readonly joinedEntities: JoinedReads['joinedEntities']

  constructor(
    readonly plan: ListPlan,
    private readonly guard: ReadGuard,
    private readonly blank: Excerpt,
  ) {
    this.places = plan.places
    this.joinedEntities = plan.joinedEntities
  }

  ignores(before: Data, after: Data, entity: string): boolean {
    return areAlike(before, after, this.plan.fields) && this.guard.ignores(before, after, entity)
  }

  mayPassAt(node: Node, row: SpaceRow): boolean {
    const entry = this.blank.entryOf(node.schema!, row)
    return !!entry && mayPass(node, entry)
  }

  /** The versions of a changed record that may count, as they are stored. */
  versionsOf(change: RecordChange): SpaceRow[] {
    const { before, after, created, entity } = change
    if (before && after && !created && this.ignores(before, after, entity)) return []
    return [rowBefore(change) ?? [], rowAfter(change) ?? []].flat().filter((row) => this.guard.mayShow(row))
  }

  concerns(change: RecordChange, lists: PlaceLists): boolean {
    const { plan } = this
    return this.versionsOf(change).some((stored) => {
      const row = this.guard.conceal(stored)
      if (row.entity === plan.via || this.isJoined(row)) return true
      return (
        row.entity === plan.entity &&
        (this.isIndirect ? this.mayPassAt(plan.node, row) : this.listsWith(row, lists).length > 0)
      )
    })
  }

  /** Whether the way from a list's parent to its rows is more than a comparison of their fields. */
  get isIndirect(): boolean {
    const { through, hop } = this.plan.join?.path ?? {}
    return through !== undefined || hop?.list === true
  }

  /** The tokens of the lists in which a row may be, at or before their ends. It is for lists that are not indirect. */
  listsWith(row: SpaceRow, lists: PlaceLists): Token[] {
    const { plan } = this
    const { node, join } = plan
    const tokens = join ? tokensAt(join.hops[0]![1], row.data).filter((token) => lists.has(token)) : ['']
    try {
      const entry = tokens.length > 0 ? entryOf(this.blank, plan, { row }) : undefined
      if (!entry || !node.passesOwnFilters(entry)) return []
      if (node.joins.length > 0) return tokens
      if (!node.passesJoinedFilters(entry, NONE)) return []
      const isWithin = (list: HubList | undefined): boolean => !list?.last || node.compare(entry, list.last) <= 0
      return tokens.filter((token) => isWithin(lists.get(node.group ? groupOf(node, entry) : token)))
    } catch {
      // Reading the list again reports the fault.
      return tokens
    }
  }

  private isJoined(row: SpaceRow): boolean {
    const isAt = ({ schema }: HopSide): boolean => schema.root.entity === row.entity
    return this.places.some(
      ({ node, hops, isThrough }) =>
        (isThrough && isAt(hops.at(-1)![0])) || (isAt(hops.at(-1)![1]) && this.mayPassAt(node, row)),
    )
  }
}
