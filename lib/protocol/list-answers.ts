import type { Schema } from '../model/schema.js'
import { groupOf, summand } from '../query/aggregate.js'
import type { Entry } from '../query/entry.js'
import { ExactSum } from '../query/exact-sum.js'
import type { Node } from '../query/node.js'
import type { Plan } from '../query/plan.js'
import { indexIdOf, tokenAt } from '../values/key.js'
import { toTagged } from '../values/tagged-json.js'
import type { ListAnswer, ListItem, ListQuery } from './queries.js'

// For whoever has all the rows of a list at hand, and answers it with the store's own engine.

/** One list of an answer, before its rows are turned into keys. */
export interface FoundList extends Omit<ListAnswer, 'keys'> {
  readonly entries?: readonly Entry[]
}

/** A list's plan with its groups and its sum, and without its window. */
export function planOfList({ plan, group, sums }: ListQuery): Plan {
  return [
    ...plan,
    ...(group ? [{ kind: 'group', fields: group } as const] : []),
    ...(sums ? [{ kind: 'reduce', reducer: 'sum', field: sums } as const] : []),
  ]
}

/** The lists by group. `entries` are all that pass, in order. */
export function listsOf(node: Node, query: ListQuery, entries: readonly Entry[]): Map<string, FoundList> {
  const groups = new Map<string, Entry[]>(query.group ? [] : [['', []]])
  for (const entry of entries) {
    const name = query.group ? groupOf(node, entry) : ''
    if (!groups.get(name)?.push(entry)) groups.set(name, [entry])
  }
  return new Map([...groups].map(([name, own]) => [name, query.counts ? totalsOf(node, own) : windowOf(query, own)]))
}

/** `entries` are all that pass, in order. */
export function windowOf({ offset = 0, limit = Infinity }: ListQuery, entries: readonly Entry[]): FoundList {
  return {
    entries: entries.slice(offset, offset + limit),
    ...(offset > 0 && { start: Math.min(offset, entries.length) }),
    ...(entries.length > offset + limit && { more: true }),
  }
}

function totalsOf(node: Node, entries: readonly Entry[]): FoundList {
  if (!node.field) return { count: entries.length }
  const sum = new ExactSum()
  for (const value of entries.map((entry) => summand(node, entry))) if (value !== undefined) sum.add(value, 1)
  return { count: entries.length, sum: toTagged(sum.value), summands: sum.count }
}

/** `through` is the model of the records that the rows were reached by. */
export function listAnswerOf({ entries, ...rest }: FoundList, through: Schema | undefined): ListAnswer {
  const itemOf = ({ row, via }: Entry): ListItem =>
    via ? [indexIdOf(row.id), indexIdOf(tokenAt(via, through!.keyFields)!)] : indexIdOf(row.id)
  return entries ? { ...rest, keys: entries.map(itemOf) } : rest
}
