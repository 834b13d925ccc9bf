import type { Watcher } from '../../../tables/lookup.js'
import type { Token } from '../../../values/key.js'
import { resultUnder } from '../../evaluate.js'
import type { Branch } from '../../node.js'
import type { LiveList } from '../live-list.js'
import type { JoinSubscription, Member } from '../member.js'

/** The record that one member refers to by its key. Reading it again is so cheap that nothing is kept or shared. */
export class KeyJoin implements JoinSubscription, Watcher {
  slot = 0

  constructor(
    private readonly list: LiveList,
    private readonly member: Member,
    readonly branch: Branch,
    readonly token: Token,
  ) {
    branch.lookup.watch(token, this)
  }

  get value(): unknown {
    return resultUnder(this.branch, this.branch.lookup.rows(this.token))
  }

  touch(): void {
    this.list.invalidate(this.member)
  }

  end(): void {
    this.branch.lookup.unwatch(this.token, this)
  }
}
