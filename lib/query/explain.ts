import type { Schema } from '../model/schema.js'
import type { Lookup } from '../tables/lookup.js'
import { describeValue } from '../values/errors.js'
import { firstStage } from './access-path.js'
import type { Catalog } from './catalog.js'
import { Compiler } from './compile.js'
import type { Node } from './node.js'
import { FEW_ROWS } from './ordered/index-pool.js'
import { stretchToRead } from './ordered/ordered-plan.js'
import { routedColumn } from './ordered/routing.js'
import type { Filter, Plan } from './plan.js'
import { chooseSource, joinSource } from './source.js'
import type { Source } from './source.js'

/** A plan as indented text: where each part's rows come from, and what is done to them. */
export function explainPlan(catalog: Catalog, schema: Schema, plan: Plan): string {
  const node = new Compiler(catalog).compile(plan, { schema, depth: 0 })
  const [head, ...notes] = describeSource(chooseSource(catalog.database, firstStage(node), true), schema)
  return [head, ...indent([...notes, ...describeNode(node)])].join('\n')
}

/** The way that a live query would take now, and then how it reads an ordered index. */
function describeSource({ path, plan }: Source, schema: Schema): string[] {
  if (plan?.counts && plan.takesAll) return [`size of ${schema.entity}`]
  const choice = plan?.choose(true)
  const stretch = choice && stretchToRead(choice)
  if (!plan || !stretch) return [describeLookup(schema, path.lookup)]
  const { ordered, exact } = choice
  const { index, bounds } = stretch
  const columns = index.columns.map(({ label }) => label).concat(index.isByInsertion ? 'insertion order' : [])
  const routed = routedColumn(plan)
  const notes = [
    bounds.length > 0 && `seek by ${bounds.map(({ column }) => column.label).join(', ')}`,
    exact && plan.counts && 'count by position',
    exact && plan.offset > 0 && 'skip by position',
    stretch === ordered && plan.end < Infinity && `stop at match ${plan.end}`,
    routed && `route writes by ${routed.label}`,
  ]
  return [
    `ordered index ${schema.entity}(${columns.join(', ')})${index.isDeclared ? ', declared' : ''}`,
    ...notes.filter((note) => typeof note === 'string'),
  ]
}

const indent = (lines: string[]): string[] => lines.map((line) => `  ${line}`)

function describeLookup({ entity, keyFields }: Schema, { fields }: Lookup): string {
  if (fields.length === 0) return `scan ${entity}`
  return `${fields.join() === keyFields.join() ? 'key' : 'index'} ${entity}(${fields.join(', ')})`
}

function describeNode({ upstream, stage, cursor, joins, group, reducer, field }: Node, isJoin = false): string[] {
  const sorts = stage.sorts.map(
    ({ by, descending }) =>
      `${typeof by === 'string' ? by : typeof by === 'function' ? 'function' : 'listed keys'} ${descending ? 'desc' : 'asc'}`,
  )
  const lines = upstream ? describeNode(upstream) : []
  for (const filter of stage.filters) lines.push(`where ${describeFilter(filter)}`)
  if (sorts.length > 0) lines.push(`order by ${sorts.join(', ')}`)
  if (cursor) lines.push(`after key ${describeValue(cursor.row.id)}`)
  if (stage.offset > 0) lines.push(`offset ${stage.offset}`)
  if (stage.limit < Infinity && reducer !== 'first') lines.push(`limit ${stage.limit}`)
  for (const { relation, branches, tree } of joins) {
    for (const branch of branches) {
      const { through, throughLookup, hop, lookup, node } = branch
      const ordered =
        relation.many && joinSource(branch, 0, Infinity) ? `, or an ordered index beyond ${FEW_ROWS} rows` : ''
      const way = `${through ? `${describeLookup(through.target, throughLookup!)}, then ` : ''}${describeLookup(hop.target, lookup)}`
      lines.push(
        `${node.reducer === 'count' ? 'count' : tree ? 'include recursively' : 'include'} ${relation.name}: ${way}${ordered}`,
        ...indent(describeNode(node, true)),
      )
    }
  }
  if (group) lines.push(`group by ${group.map(({ field }) => field.name).join(', ')}`)
  if (reducer && !isJoin) lines.push(field ? `${reducer} of ${field.field.name}` : reducer)
  return lines
}

function describeFilter(filter: Filter): string {
  switch (filter.kind) {
    case 'compare':
      return `${filter.field} ${filter.op} ${describeValues(filter.value)}`
    case 'like':
      return `${filter.field} like ${describeValue(filter.value)}`
    case 'key':
      return `key = ${describeValues(filter.value)}`
    case 'test':
      return `function(${filter.field ?? 'row'})`
    case 'has':
      return `count of ${filter.name} ${filter.op} ${describeValue(filter.value)}`
    default:
      return `(${filter.filters.map(describeFilter).join(filter.kind === 'all' ? ' and ' : ' or ')})`
  }
}

function describeValues(value: unknown): string {
  if (!Array.isArray(value)) return describeValue(value)
  return value.length > 5 ? `[${value.length} values]` : `[${value.map(describeValues).join(', ')}]`
}
