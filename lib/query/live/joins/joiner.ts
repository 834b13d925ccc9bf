import type { Token } from '../../../values/key.js'
import { NONE } from '../../entry.js'
import { branchFrom, joinToken } from '../../join.js'
import type { Branch } from '../../join.js'
import { Stable } from '../../structural-sharing.js'
import type { List } from '../live-list.js'
import type { Reader, Source } from '../live-result.js'
import type { Member } from '../member.js'

/** A member's hold on the list of its related rows. */
export class Link implements Reader {
  slot = 0

  constructor(
    private readonly home: List,
    private readonly member: Member,
    readonly branch: Branch,
    readonly token: Token,
    readonly target: Source,
  ) {
    target.addReader(this)
  }

  changed(): void {
    this.home.invalidate(this.member)
  }
}

/** Brings a member's first `count` links in line with its record, and returns their results. */
export function joinMember(home: List, member: Member, count: number): readonly unknown[] {
  if (count === 0) return NONE
  const results = new Array<unknown>(count)
  for (let slot = 0; slot < count; slot++) {
    const wide = member.links?.[slot] ? undefined : home.wideJoins[slot]?.resultFor(member)
    results[slot] = wide === undefined ? linkedResult(home, member, slot) : wide
  }
  return results
}

function linkedResult(home: List, member: Member, slot: number): unknown {
  const { joins } = home.node
  const { record } = member
  const links = (member.links ??= new Array<Link | undefined>(joins.length))
  const join = joins[slot]!
  const owned = join.owns(record)
  const branch = owned ? branchFrom(join, record) : undefined
  const token = branch && joinToken(branch, record)
  let link = links[slot]
  if (link && (link.branch !== branch || link.token !== token)) {
    link.target.removeReader(link)
    link = undefined
    if (join.relation.many) member.stable ??= new Stable()
  }
  if (!link && token !== undefined) {
    link = new Link(home, member, branch!, token, home.view.listFor(branch!, token, record))
  }
  links[slot] = link
  return link ? link.target.value : owned ? join.empty : undefined
}

/** Lets go of a member's links, from slot `first` on. */
export function unjoinMember({ links }: Member, first: number): void {
  if (!links) return
  for (let slot = first; slot < links.length; slot++) {
    const link = links[slot]
    link?.target.removeReader(link)
    links[slot] = undefined
  }
}
