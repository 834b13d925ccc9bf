import type { StoredRecord } from '../../../model/record.js'
import type { BoundRelation, Schema } from '../../../model/schema.js'
import { listAnswerOf } from '../../../protocol/list-answers.js'
import type { FoundList } from '../../../protocol/list-answers.js'
import { listName, placesOf } from '../../../protocol/queries.js'
import type { JoinQuery, ListAnswer, ListQuery, ModelName, RemoteQuery } from '../../../protocol/queries.js'
import { joinToken } from '../../../query/join.js'
import type { Token } from '../../../values/key.js'
import { readJoin } from './join-lists.js'
import { nameOf } from './reading.js'
import type { Reading } from './reading.js'
import { readTop } from './top-lists.js'

/** How deep the includes go that an API is offered. */
const MAX_INCLUDE_DEPTH = 3

/** Answers one query: its own rows first, and then each relation for all the rows above it at once. */
export class AnswerWalk {
  readonly lists: Record<string, ListAnswer> = {}
  /** The names of the records that the lists have. */
  readonly names = new Set<string>()
  private readonly places: readonly ListQuery[]

  constructor(
    private readonly reading: Reading,
    private readonly query: RemoteQuery,
    private readonly schemaNamed: (name: ModelName) => Schema,
  ) {
    this.places = placesOf(query)
  }

  async run(): Promise<this> {
    const { query } = this
    const schema = this.schemaNamed(query.model)
    const { lists, included } = await readTop(this.reading, schema, query, this.includesOf(query))
    await this.followJoins(query, this.add(query, lists, schema), included)
    return this
  }

  /** A join that only counts has been dealt with by the filter that it is for. */
  private async followJoins(
    { joins = [] }: ListQuery,
    rows: readonly StoredRecord[],
    included: readonly string[],
  ): Promise<void> {
    await Promise.all(joins.filter(({ counts }) => !counts).map((join) => this.follow(join, rows, included)))
  }

  private async follow(query: JoinQuery, rows: readonly StoredRecord[], included: readonly string[]): Promise<void> {
    const relation = this.relationOf(query)
    const path = relation.paths[query.path]!
    const place = this.places.indexOf(query)
    const parents = rows.filter((row) => !(listName(place, joinToken(path, row)!) in this.lists))
    if (parents.length === 0) return
    const found = await readJoin(this.reading, { query, relation, parents, included, include: this.includesOf(query) })
    const related = this.add(query, found.lists, path.hop.target, path.through?.target)
    await Promise.all([
      this.followJoins(query, related, found.included),
      query.recursive && this.follow(query, related, []),
    ])
  }

  /** Returns the rows of the lists. */
  private add(
    query: ListQuery,
    lists: ReadonlyMap<Token, FoundList>,
    schema: Schema,
    through?: Schema,
  ): StoredRecord[] {
    const rows = new Map<Token, StoredRecord>()
    for (const [token, list] of lists) {
      this.lists[listName(this.places.indexOf(query), token)] = listAnswerOf(list, through)
      for (const { row, record, via } of list.entries ?? []) {
        rows.set(row.id, record)
        this.names.add(nameOf(schema, record))
        if (via) this.names.add(nameOf(through!, via))
      }
    }
    return [...rows.values()]
  }

  /** Children with a limit are not among them, since an API would nest all that there are. */
  private includesOf({ joins = [] }: ListQuery, depth = 1): string[] {
    const paths = joins.flatMap((join) => {
      const relation = this.relationOf(join)
      const { through, hop } = relation.paths[join.path]!
      const isCut = relation.many && !through && !hop.list && join.limit !== undefined
      const isHeld = [hop, through ?? hop].every(({ target }) => this.reading.host.holdsWhole(target))
      if (join.counts || isCut || isHeld || depth > MAX_INCLUDE_DEPTH) return []
      return [relation.name, ...this.includesOf(join, depth + 1).map((below) => `${relation.name}.${below}`)]
    })
    return [...new Set(paths)]
  }

  private relationOf({ owner, relation }: JoinQuery): BoundRelation {
    return this.schemaNamed(owner).relation(relation)
  }
}
