import type { StoredRecord } from '../../../model/record.js'
import type { Token } from '../../../values/key.js'
import { listedTokens } from '../../join.js'
import type { Branch } from '../../node.js'
import { joinSource } from '../../source.js'
import { IndexFeeder, ThroughFeeder } from '../feeders.js'
import type { Feeder } from '../feeders.js'
import { LiveList } from '../live-list.js'
import type { ListHost } from '../live-list.js'
import { OrderedFeeder } from '../ordered-feeder.js'

/** The rows that are joined to one token, maintained row by row. It suits any join. */
export class ListJoin extends LiveList {
  constructor(
    host: ListHost,
    private readonly branch: Branch,
    token: Token,
  ) {
    super(host, branch.node, token)
  }

  /** `parent` is a record with the join's token. It is needed only if the relation follows a list of keys. */
  load(parent: StoredRecord | undefined, reuseRow?: (row: StoredRecord) => StoredRecord): void {
    const { branch } = this
    const { through, hop, lookup } = branch
    const tokens = hop.list ? listedTokens(hop, parent!) : [this.token!]
    const feederOf = (list: LiveList, token: Token, position: number): Feeder => {
      if (through) return new ThroughFeeder(list, branch, token)
      const source = joinSource(branch, token, lookup.rows(token).length)
      if (source) return new OrderedFeeder(list, source.table, source.path, source.plan!)
      return new IndexFeeder(list, lookup, token, undefined, hop, position)
    }
    this.connect((list) => tokens.map((token, position) => feederOf(list, token, position)), reuseRow)
  }
}
