import { pathFrom } from '../../../model/hop.js'
import { hopsOf } from '../../../model/hop-sides.js'
import type { StoredRecord } from '../../../model/record.js'
import type { BoundRelation, Hop } from '../../../model/schema.js'
import { windowOf } from '../../../protocol/list-answers.js'
import type { FoundList } from '../../../protocol/list-answers.js'
import type { JoinQuery } from '../../../protocol/queries.js'
import type { Entry } from '../../../query/entry.js'
import { fitsHop, joinToken, listedTokens } from '../../../query/join.js'
import { tokenAt } from '../../../values/key.js'
import type { Token } from '../../../values/key.js'
import { compareKeys } from '../../../values/order.js'
import { filtersFor, TooManyRows } from './batches.js'
import { ClauseError } from './clause-error.js'
import { readWindow } from './read-window.js'
import type { Reading } from './reading.js'
import { readHop } from './related-rows.js'
import { RowJudge } from './row-judge.js'
import { withServerKeys } from './server-keys.js'

export interface WantedJoin {
  readonly query: JoinQuery
  readonly relation: BoundRelation
  readonly parents: readonly StoredRecord[]
  /** What the replies that brought the parents were asked to nest. */
  readonly included: readonly string[]
  /** What is wanted below the related rows. */
  readonly include: readonly string[]
}

export interface JoinLists {
  /** By the parent's token. */
  readonly lists: ReadonlyMap<Token, FoundList>
  readonly included: readonly string[]
}

/** A batch may bring this many times the rows that the parents' windows hold. Past that, each parent is asked by itself. */
const MAX_SURPLUS = 10

/** The related rows of some parents. They are fetched together, and then filtered, ordered and cut for each parent. */
export async function readJoin(reading: Reading, wanted: WantedJoin): Promise<JoinLists> {
  const { query, relation, include } = wanted
  const path = relation.paths[query.path]!
  const { through, hop } = path
  const pivot = relation.pivotName === undefined ? undefined : { name: relation.pivotName, schema: through!.target }
  const siblings = relation.paths.map((each) => each.hop.target)
  const judge = new RowJudge(reading.host, hop.target, query, { pivot, siblings })
  const owners = wanted.parents.filter(
    (record) => relation.owner.covers(record) && pathFrom(relation.paths, record) === path,
  )
  const parents = new Map(owners.map((record) => [joinToken(path, record)!, record]))
  parents.delete(undefined!)
  const filters = judge.node.stage.filters.map((filter) => withServerKeys(reading.host.held, hop.target, filter))
  const prefix = `${relation.name}.`
  const included = wanted.included.includes(relation.name)
    ? wanted.included.flatMap((each) => (each.startsWith(prefix) ? each.slice(prefix.length) : []))
    : undefined
  const sides = hopsOf(relation.owner, path)
  const from = [...parents.values()]

  const readTogether = async (maxEach?: number): Promise<JoinLists> => {
    const vias =
      through && (await readHop(reading, { relation, hop: through, sides: sides[0]!, from, included })).records
    const hints = hop.holder === 'target' ? filters : []
    const rows = await readHop(reading, {
      relation,
      hop,
      sides: sides.at(-1)!,
      from: vias ?? from,
      included,
      include,
      hints,
      maxEach,
    })
    const [rowsAt, viasAt] = [byToken(hop, rows.records), through && byToken(through, vias!)]
    const entriesOf = (token: Token, parent: StoredRecord): Entry[] => {
      if (hop.list) {
        return listedTokens(hop, parent).flatMap((key, at) => rowsAt(key).map((record) => judge.entryOf(record, at)))
      }
      if (!viasAt) return rowsAt(token).map((record, at) => judge.entryOf(record, at))
      // Rows that come by their keys have no order of the server's, and keys mostly rise as rows are inserted.
      return viasAt(token)
        .flatMap((via) =>
          rowsAt(tokenAt(via, hop.from)).map((record) => ({ record, via, id: tokenAt(record, hop.target.keyFields) })),
        )
        .sort((a, b) => compareKeys(a.id, b.id))
        .map(({ record, via }, at) => judge.entryOf(record, at, via))
    }
    const lists = [...parents].map(
      ([token, parent]) => [token, windowOf(query, judge.select(entriesOf(token, parent)))] as const,
    )
    return { lists: new Map(lists), included: rows.included }
  }
  const readEach = async ([token, parent]: [Token, StoredRecord]): Promise<[Token, FoundList]> => {
    const own = filtersFor(hop.to, [hop.from.map((field) => parent[field])])
    if (hop.tag) {
      own.push(
        ...filtersFor(
          [hop.tag.field],
          [...new Set(hop.tag.values)].map((type) => [type]),
        ),
      )
    }
    const { entries, more } = await readWindow(reading, judge, {
      ...query,
      schema: hop.target,
      filters: [...own, ...filters],
      include: [],
    })
    return [token, { entries, ...(query.offset && { start: query.offset }), ...(more && { more }) }]
  }

  const isCut = !through && hop.holder === 'target' && query.limit !== undefined
  try {
    return await readTogether(isCut ? MAX_SURPLUS * ((query.offset ?? 0) + query.limit!) : undefined)
  } catch (error) {
    if (error instanceof TooManyRows) {
      return { lists: new Map(await Promise.all([...parents].map(readEach))), included: [] }
    }
    if (!(error instanceof ClauseError) || String(error.clause).startsWith('include(')) throw error
    throw new ClauseError(relation.owner, `include('${relation.name}')`, error.message)
  }
}

function byToken(hop: Hop, records: readonly StoredRecord[]): (token: Token | undefined) => readonly StoredRecord[] {
  const found = new Map<Token | undefined, Map<Token | undefined, StoredRecord>>()
  for (const record of records.filter((each) => fitsHop(hop, each))) {
    const token = tokenAt(record, hop.to)
    found.set(token, (found.get(token) ?? new Map()).set(tokenAt(record, hop.target.keyFields), record))
  }
  return (token) => (token === undefined ? [] : [...(found.get(token)?.values() ?? [])])
}
