import type { StoredRecord } from '../../model/record.js'
import type { Task } from '../../protocol/task.js'
import { newEntry } from '../../query/entry.js'
import type { Entry } from '../../query/entry.js'
import { joinAll, passes } from '../../query/evaluate.js'
import { joinToken } from '../../query/join.js'
import type { Branch, Join, Node } from '../../query/node.js'
import { resolveJoins } from '../../query/node-tree.js'
import { EntityStoreError } from '../../values/errors.js'
import type { Token } from '../../values/key.js'
import { Excerpt, mayPass } from '../query/excerpt.js'
import type { ExcerptSettings } from '../query/excerpt.js'
import type { SpaceSearch } from '../query/related.js'
import type { SpaceRow } from '../query/space-row.js'
import type { ListPlan } from './list-plan.js'
import { QueryRefusal } from './query-limits.js'

/** What judging a client's queries needs of the hub. */
export interface JudgingTools {
  readonly settings: ExcerptSettings
  /** It stays empty. */
  readonly blank: Excerpt
}

/** A row that a list may have. */
export interface Candidate {
  readonly row: SpaceRow
  /** That of the list's parent. */
  readonly token?: Token
  readonly via?: SpaceRow
  /** Its index in a list of keys. */
  readonly position?: number
}

/** Hands `take` the candidates that pass a list's filters, each with its sort keys. The store's own engine judges them. */
export function* judgeRows<C extends Candidate>(
  { settings, blank }: JudgingTools,
  search: SpaceSearch,
  plan: ListPlan,
  candidates: readonly C[],
  take: (candidate: C, entry: Entry, node: Node) => void,
): Task<void> {
  const likely = asRefusal(() =>
    candidates.flatMap((candidate) => {
      const entry = entryOf(blank, plan, candidate)
      return entry && (plan.node.joins.length === 0 || mayPass(plan.node, entry)) ? { candidate, entry } : []
    }),
  )
  let { node } = plan
  if (likely.length > 0 && node.joins.length > 0) {
    const excerpt = new Excerpt(settings)
    node = plan.compile(excerpt)
    yield* excerpt.load(
      search,
      node.joins,
      likely.map(({ entry }) => entry.record),
    )
    resolveJoins(node, remembering)
  }
  asRefusal(() => {
    for (const { candidate, entry } of likely) if (passes(node, entry)) take(candidate, entry, node)
  })
}

export function entryOf(
  blank: Excerpt,
  { schema, join }: ListPlan,
  { row, via, position = 0 }: Candidate,
): Entry | undefined {
  const entry = blank.entryOf(schema, row)
  const viaRecord = via && blank.entryOf(join!.path.through!.target, via)?.record
  if (!entry || !schema.covers(entry.record) || (via && !viaRecord)) return undefined
  return newEntry(entry.row, entry.record, viaRecord, position, via?.serial ?? position)
}

/** Nested joins that lead back and forth would otherwise cost the product of their sizes. */
function remembering(join: Join): NonNullable<Join['resolve']> {
  const results = new Map<Branch, Map<Token | undefined, unknown>>(join.branches.map((branch) => [branch, new Map()]))
  return (record: StoredRecord, branch) => {
    const [known, token] = [results.get(branch)!, joinToken(branch, record)]
    if (!known.has(token)) known.set(token, joinAll({ joins: [join] }, { record } as Entry, 1)[0])
    return known.get(token)
  }
}

/** A cast or a getter of the model's may throw for some value. That fails the one query, and tells nothing of the value. */
export function asRefusal<T>(work: () => T): T {
  try {
    return work()
  } catch (error) {
    if (error instanceof QueryRefusal) throw error
    const isAboutPlan = error instanceof EntityStoreError && /^(BAD_QUERY|UNKNOWN_RELATION|BAD_KEY)$/.test(error.code)
    throw new QueryRefusal(
      'BAD_QUERY',
      isAboutPlan ? error.message : "A cast or a getter of the hub's model failed for this query.",
    )
  }
}
