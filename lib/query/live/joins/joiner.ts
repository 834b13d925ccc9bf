import { pathFrom } from '../../../model/hop.js'
import type { Token } from '../../../values/key.js'
import { NONE } from '../../entry.js'
import { joinToken } from '../../join.js'
import type { Branch } from '../../node.js'
import { StructuralSharing } from '../../structural-sharing.js'
import type { LiveList } from '../live-list.js'
import type { LiveResult, Reader } from '../live-result.js'
import type { Member } from '../member.js'

/** A member's hold on the list of its related rows. */
export class JoinSubscription implements Reader {
  slot = 0

  constructor(
    private readonly home: LiveList,
    private readonly member: Member,
    readonly branch: Branch,
    readonly token: Token,
    readonly target: LiveResult,
  ) {
    target.addReader(this)
  }

  changed(): void {
    this.home.invalidate(this.member)
  }
}

/** Brings a member's first `count` links in line with its record, and returns their results. */
export function joinMember(home: LiveList, member: Member, count: number): readonly unknown[] {
  if (count === 0) return NONE
  const results = new Array<unknown>(count)
  for (let slot = 0; slot < count; slot++) {
    const wide = member.subscriptions?.[slot] ? undefined : home.wideJoins[slot]?.resultFor(member)
    results[slot] = wide === undefined ? linkedResult(home, member, slot) : wide
  }
  return results
}

function linkedResult(home: LiveList, member: Member, slot: number): unknown {
  const { joins } = home.node
  const { record } = member
  const links = (member.subscriptions ??= new Array<JoinSubscription | undefined>(joins.length))
  const join = joins[slot]!
  const owned = join.owns(record)
  const branch = owned ? pathFrom(join.branches, record) : undefined
  const token = branch && joinToken(branch, record)
  let link = links[slot]
  if (link && (link.branch !== branch || link.token !== token)) {
    link.target.removeReader(link)
    link = undefined
    if (join.relation.many) member.sharing ??= new StructuralSharing()
  }
  if (!link && token !== undefined) {
    link = new JoinSubscription(home, member, branch!, token, home.view.listFor(branch!, token, record))
  }
  links[slot] = link
  return link ? link.target.value : owned ? join.empty : undefined
}

/** Lets go of a member's links, from slot `first` on. */
export function unjoinMember({ subscriptions }: Member, first: number): void {
  if (!subscriptions) return
  for (let slot = first; slot < subscriptions.length; slot++) {
    const link = subscriptions[slot]
    link?.target.removeReader(link)
    subscriptions[slot] = undefined
  }
}
