import { pathFrom } from '../model/hop.js'
import type { StoredRecord } from '../model/record.js'
import type { Schema } from '../model/schema.js'
import { listAnswerOf, listsOf } from '../protocol/list-answers.js'
import type { FoundList } from '../protocol/list-answers.js'
import { listName, placesOf } from '../protocol/queries.js'
import type { JoinQuery, ListAnswer, ListQuery, ModelName, RemoteQuery } from '../protocol/queries.js'
import type { Catalog } from '../query/catalog.js'
import { newEntry } from '../query/entry.js'
import { relatedEntries } from '../query/evaluate.js'
import { joinToken } from '../query/join.js'
import { RowJudge } from '../sync/demand/rest/row-judge.js'
import type { Token } from '../values/key.js'

/** The lists of a query, from a catalog whose tables have every record. */
export function answerFrom(
  catalog: Catalog,
  query: RemoteQuery,
  schemaNamed: (name: ModelName) => Schema,
): Record<string, ListAnswer> {
  const { database } = catalog
  const host = { catalog, holdsWhole: () => true }
  const places = placesOf(query)
  const lists: Record<string, ListAnswer> = {}

  const add = (place: ListQuery, token: Token, list: FoundList, through?: Schema): void => {
    lists[listName(places.indexOf(place), token)] = listAnswerOf(list, through)
    const joins = [...(place.joins ?? []), ...((place as JoinQuery).recursive ? [place as JoinQuery] : [])]
    for (const { record } of list.entries ?? []) for (const join of joins) follow(join, record)
  }
  const follow = (join: JoinQuery, parent: StoredRecord): void => {
    const { owner, paths, pivotName } = schemaNamed(join.owner).relation(join.relation)
    const path = paths[join.path]!
    const { hop, through } = path
    const token = owner.covers(parent) && pathFrom(paths, parent) === path ? joinToken(path, parent) : undefined
    if (token === undefined || listName(places.indexOf(join), token) in lists) return
    const pivot = pivotName === undefined ? undefined : { name: pivotName, schema: through!.target }
    const judge = new RowJudge(host, hop.target, join, { pivot, siblings: paths.map((each) => each.hop.target) })
    const lookup = database.table(hop.target).lookup(hop.to)
    const throughLookup = through && database.table(through.target).lookup(through.to)
    const entries = judge.select(relatedEntries({ ...path, lookup, throughLookup }, parent))
    add(join, token, listsOf(judge.node, join, entries).get('')!, through?.target)
  }

  const schema = schemaNamed(query.model)
  const judge = new RowJudge(host, schema, query)
  const { rows } = database.table(schema)
  const entries = [...rows.keys()].map((id) => newEntry(rows.get(id)!, rows.get(id)!.record!))
  for (const [group, list] of listsOf(judge.node, query, judge.select(entries))) add(query, group, list)
  return lists
}
