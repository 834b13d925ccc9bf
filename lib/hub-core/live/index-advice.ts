import { isIndexable } from '../../query/access-path.js'
import { typeOfField } from '../indexes/index-set.js'
import type { GuardedSearch } from './guarded-search.js'
import type { ListPlan } from './list-plan.js'

/** What would let a list be read without a long search: the index to declare, if there is one that is missing. */
export function indexAdvice(
  { schema, entity, node, join, query }: ListPlan,
  { indexes, guard }: GuardedSearch,
): string {
  const { filters, sorts } = node.stage
  const isUsable = (field: unknown): field is string =>
    typeof field === 'string' && isIndexable(schema, field) && !guard.secretsOf(entity).includes(field)
  const compared = (test: (op: string) => boolean): string[] =>
    filters.flatMap((filter) => (filter.kind === 'compare' && test(filter.op) ? filter.field : [])).filter(isUsable)
  const joined = join && !join.path.through && !join.path.hop.list ? join.path.hop.to : []
  const equal = [...joined, ...compared((op) => op === '=')]
  const ordered = query.counts
    ? (query.group ?? [])
    : query.limit === undefined
      ? []
      : sorts.slice(0, 1).map(({ by }) => by)
  const next = ordered.some(isUsable) ? ordered.filter(isUsable) : compared((op) => /[<>]/.test(op)).slice(0, 1)
  const fields = [...new Set([...equal, ...next])]

  const untyped = next.find((field) => !equal.includes(field) && !typeOfField(schema, field))
  const exists = indexes
    .of(schema)
    .some(({ columns }) => fields.every((field) => columns.slice(0, fields.length).some(([own]) => own === field)))
  if (fields.length === 0 || (exists && !untyped)) {
    return 'No index would help. Narrow the query, or raise limits.maxScannedRows.'
  }
  const declaration = `Declare static indexes = [[${fields.map((field) => `'${field}'`).join(', ')}]] on its model`
  return untyped ? `${declaration}, and give ${untyped} a type such as string() or number().` : `${declaration}.`
}
