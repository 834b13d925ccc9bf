import type { StoredRecord } from '../../model/record.js'
import type { Row } from '../../tables/row.js'
import { NONE } from '../entry.js'
import type { Entry } from '../entry.js'
import type { StructuralSharing } from '../structural-sharing.js'
import type { JoinSubscription } from './joins/joiner.js'

/** Where a list's members come from. */
export interface Feeder {
  /** Offers the list every row that it has and that the list does not hold. */
  scan(): void
  /** Acts on a change that it has reported to the list. */
  resolve(row: Row | undefined): void
  /** The members that it has offered and that the list holds. */
  held(): Member[]
  close(): void
}

/** The feeder that offered a member. It is told while the list holds the member, to find it again on a change. */
export interface MemberOwner {
  hold(member: Member): void
  forget(member: Member): void
}

/** An entry that lives on between commits. */
export interface Member extends Entry {
  readonly owner: MemberOwner
  /** By join slot. A hole is a join that is not made, or leads nowhere. */
  subscriptions: (JoinSubscription | undefined)[] | undefined
  /** The joins' results when it was last rendered. */
  joined: readonly unknown[]
  output: StoredRecord | undefined
  /** Set once a join has moved to another list, whose rows may be equal copies of those that it showed. */
  sharing: StructuralSharing | undefined
  /** The SortedRows whose array it belongs in. It may linger in another's until that one settles. */
  sortedIn: object | undefined
  /** What a collector needs to take it out again: its summand, and its group. */
  amount: number | undefined
  group: string | undefined
  /** Its owner knows it. */
  held: boolean
  /** It passed the filters, and the list's collector has it. */
  collected: boolean
  /** It waits to be judged. */
  queued: boolean
  /** Its output is out of date. */
  stale: boolean
}

/** A literal, for the reason that an entry is one. */
export function newMember(
  owner: MemberOwner,
  row: Row,
  record: StoredRecord,
  via: StoredRecord | undefined,
  position: number,
  route: number,
): Member {
  return {
    row,
    record,
    via,
    position,
    route,
    subject: record,
    keys: NONE,
    owner,
    subscriptions: undefined,
    joined: NONE,
    output: undefined,
    sharing: undefined,
    sortedIn: undefined,
    amount: undefined,
    group: undefined,
    held: false,
    collected: false,
    queued: false,
    stale: true,
  }
}
