import { merge, Observable } from 'rxjs'
import { digestOf } from '../../protocol/digests.js'
import { reading } from '../../query/evaluate.js'
import type { QueryState } from '../../query/live/router.js'
import type { Join, Node } from '../../query/node.js'
import { entitiesRead, joinsOf, resolveJoins } from '../../query/node-tree.js'
import { familyOf } from './answers.js'
import { PartialEvaluation } from './evaluation/partial-evaluation.js'
import type { SplitQuery } from './evaluation/split-query.js'
import { formerRecords, Versions } from './evaluation/versions.js'
import type { LinkQueries } from './link-queries.js'

/** The states of one on-demand query. While it has a subscriber, the link keeps its answer current. */
export function liveQuery(query: SplitQuery, queries: LinkQueries): Observable<QueryState<unknown>> {
  const { api, optimistic, events, readiness } = queries.parts
  const { database } = optimistic
  const { node } = query.top
  const [id, family, entities] = [digestOf(query.text), familyOf(query.text), entitiesRead(node)]
  const isPartial = (entity: string): boolean => queries.modeOf(entity) === 'on demand'
  let evaluation: PartialEvaluation
  resolveJoins(node, (join) => (parent, branch) => evaluation.resolve(join, parent, branch))
  const versions = new Versions(database, isPartial)
  for (const { first } of [query.top, ...query.places.values()]) {
    first.cursor &&= { ...first.cursor, row: versions.inServerOrder(database.table(first.schema!), first.cursor.row) }
  }
  for (const tree of treesIn(node)) tree.moment = () => evaluation.treeNow(tree)

  const stateNow = (): QueryState<unknown> => {
    const own = queries.answers.get(id)
    // While a list grows, as at "load more", it goes on showing the rows that it has.
    const answer = own?.lists ? own : queries.answers.longestOf(family)
    const { lists, isCurrent = false } = answer ?? {}
    const error = own?.error ?? entities.map((entity) => api?.failureOf(entity)).find(Boolean)
    const former = formerRecords(optimistic.records, entities, answer?.base)
    evaluation = new PartialEvaluation(query, { database, isPartial, lists, isStale: !isCurrent, former })
    const value = reading(database, () => evaluation.result)
    if (error) return { status: 'error', value, error }
    if (!own?.lists || entities.some((entity) => readiness.awaits(entity))) return { status: 'loading', value }
    return { status: isCurrent && events.isCurrent && !evaluation.isShort ? 'complete' : 'cached', value }
  }

  return database.stream((subscriber) => {
    let isDue = false
    const emit = (): void => {
      isDue = false
      try {
        if (!subscriber.closed) subscriber.next(stateNow())
      } catch (error) {
        subscriber.error(error)
      }
    }
    // When the store is idle the link has seen every commit, and so knows which writes are pending.
    const schedule = (): void => {
      if (isDue) return
      isDue = true
      database.notifier.whenIdle(emit)
    }
    const concerns$ = new Observable<void>((news) => {
      const isRead = ({ table }: { table: { schema: { entity: string } } }): boolean =>
        entities.includes(table.schema.entity)
      news.add(
        database.commits$.subscribe(
          ({ changes, moves }) => (changes.some(isRead) || moves.some(isRead)) && news.next(),
        ),
      )
      news.add(
        queries.changed.subscribe((ids) => (!ids || ids.has(id) || !queries.answers.get(id)?.lists) && news.next()),
      )
    })
    subscriber.add(merge(concerns$, readiness.changed).subscribe(schedule))
    subscriber.add(queries.use(id, query.text))
    emit()
  })
}

function treesIn(node: Node): NonNullable<Join['tree']>[] {
  return joinsOf(node).flatMap(({ tree, branches }) => [
    ...(tree ? [tree] : []),
    ...branches.flatMap((branch) => treesIn(branch.node)),
  ])
}
