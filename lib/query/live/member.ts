import type { StoredRecord } from '../../model/record.js'
import type { Row } from '../../tables/row.js'
import type { Token } from '../../values/key.js'
import { NONE } from '../entry.js'
import type { Entry } from '../entry.js'
import type { Branch } from '../node.js'
import type { StructuralSharing } from '../structural-sharing.js'

/**
 * The feeder that offered a member. The list calls `hold` and `forget`, so that the feeder can find the member when its
 * row changes.
 */
export interface MemberOwner {
  hold(member: Member): void
  forget(member: Member): void
}

/** A member's subscription to the result of one of its joins. */
export interface JoinSubscription {
  readonly branch: Branch
  readonly token: Token
  readonly value: unknown
  end(): void
}

/** A row of a live list: an entry that is kept between commits. */
export interface Member extends Entry {
  readonly owner: MemberOwner
  /** By join slot. A slot is empty if the join has not been made, or leads nowhere. */
  subscriptions: (JoinSubscription | undefined)[] | undefined
  /** The joins' results when they were last asked for. */
  joined: unknown[] | undefined
  /** A bit for each slot whose result there is still right, as far as a table join has heard. */
  current: number
  /** What the list shows for it: a row, a minimum or maximum, or an entry for the next stage. */
  output: unknown
  /** Set once a join has moved to another result, whose rows may be equal copies of those that it showed. */
  sharing: StructuralSharing | undefined
  /** The sorted rows that it belongs to. It may stay in the array of others until they settle. */
  sortedIn: object | undefined
  /** Its index there when it was last looked for. While that is still right, it saves a search. */
  place: number
  /** The last cut of its list's window that showed it. */
  round: number
  /** What it has added to a sum, and the group that it is in. A collector needs them to take it out again. */
  amount: number | undefined
  group: string | undefined
  /** Its owner knows it. */
  held: boolean
  /** It has passed the filters, and the list's collector has it. */
  collected: boolean
  /** It waits to be evaluated. */
  queued: boolean
  /** Its output is out of date. */
  stale: boolean
}

/** An object literal, not a class: V8 drops the code compiled for a class when its last instance dies. */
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
    joined: undefined,
    current: 0,
    output: undefined,
    sharing: undefined,
    sortedIn: undefined,
    place: 0,
    round: 0,
    amount: undefined,
    group: undefined,
    held: false,
    collected: false,
    queued: false,
    stale: true,
  }
}

/** Ends a member's subscriptions to its joins, from slot `first` on. */
export function unjoinMember({ subscriptions }: Member, first: number): void {
  if (!subscriptions) return
  for (let slot = first; slot < subscriptions.length; slot++) {
    subscriptions[slot]?.end()
    subscriptions[slot] = undefined
  }
}
