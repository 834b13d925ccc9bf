import type { Schema } from '../../model/schema.js'
import type { WriteContext } from '../../model/write-context.js'
import { isIndexable } from '../../query/access-path.js'
import { tokensOf } from '../../query/comparison.js'
import { idsOf } from '../../query/key-list.js'
import { peekContent } from '../../values/container.js'
import { indexIdOf, tokenAt } from '../../values/key.js'
import type { Token } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import { looseTokenOf } from '../../values/order.js'
import { rowAfter, rowBefore } from '../query/pinned-view.js'
import type { Route, RouteKey } from './change-index.js'
import type { HubList, PlaceLists } from './hub-list.js'
import { numbered } from './interval-tree.js'
import type { ListPlan } from './list-plan.js'
import { ListRange } from './list-range.js'

/** Every change of an entity. */
export function everyChange(entity: string): RouteKey {
  return [{ entity, name: '', tokensOf: () => [0] }, 0]
}

/** Its tokens are index ids. */
export function byId(entity: string): Route {
  return { entity, name: 'id', tokensOf: ({ id }) => [id] }
}

/** Where the changes are found that may concern the lists of one place. */
export class PlaceRoutes {
  /** Those that hold whichever lists there are. */
  readonly fixed: readonly RouteKey[]
  private readonly byParent: Route | undefined
  /** Set at the top, if a range of values narrows what the filters let through. */
  private readonly ranged: { readonly range: ListRange; readonly keys: readonly RouteKey[] } | undefined

  constructor(
    private readonly plan: ListPlan,
    secrets: readonly string[],
    private readonly context: WriteContext,
  ) {
    const { join, entity, via, joinedEntities } = plan
    const side = join?.hops[0]![1]
    this.byParent =
      side && this.byValue(side.schema, JSON.stringify(side.fields), (record) => tokenAt(record, side.fields))
    const own = !join ? this.ofFilters(secrets) : via === undefined ? [] : [everyChange(entity)]
    const range = join || own.length === 0 ? undefined : ListRange.of(plan, secrets)
    const route = range?.refine(own[0]![0], context)
    this.ranged = range && { range, keys: own.map(([, token]) => [route!, token]) }
    this.fixed = [...(range ? [] : own), ...joinedEntities.map(everyChange)]
  }

  /** Those that follow the end of the query's own list. */
  moving(lists: PlaceLists): RouteKey[] {
    if (!this.ranged) return []
    const keys = numbered(this.ranged.range.keysUpTo(this.plan.query.group ? undefined : lists.get('')?.last))
    return this.ranged.keys.map(([route, token]) => [route, token, keys])
  }

  of(token: Token, { from }: HubList): RouteKey[] {
    const { byParent, plan } = this
    if (!byParent) return []
    return (plan.join!.path.hop.list ? (from as Token[]) : [token]).map((key) => [byParent, key])
  }

  /** A key is the best filter to route by, then a foreign key, then any field that must equal a value. */
  private ofFilters(secrets: readonly string[]): RouteKey[] {
    const { schema, entity, node } = this.plan
    const options = node.stage.filters.flatMap((filter): { rank: number; keys: RouteKey[] }[] => {
      if (filter.kind === 'key' && schema.keyFields.every((field) => isIndexable(schema, field))) {
        const route = byId(entity)
        return [{ rank: 0, keys: idsOf(filter, schema).map((id) => [route, indexIdOf(id)]) }]
      }
      if (filter.kind !== 'compare' || !isIndexable(schema, filter.field) || secrets.includes(filter.field)) return []
      const { field } = filter
      const column = schema.columnsByName.get(field)!
      const route =
        column.keyPart >= 0
          ? this.byValue(schema, JSON.stringify([field]), (record) => tokenAt(record, [field]))
          : this.byValue(schema, `loose ${field}`, (record) => looseTokenOf(peekContent(record, field)))
      const tokens = tokensOf(filter, column)
      return tokens
        ? [{ rank: schema.foreignKeys().has(field) ? 1 : 2, keys: tokens.map((token) => [route, token]) }]
        : []
    })
    return options.sort((a, b) => a.rank - b.rank)[0]?.keys ?? [everyChange(entity)]
  }

  private byValue(schema: Schema, name: string, tokenIn: (record: Data) => Token | undefined): Route {
    return routeByValue(schema, name, tokenIn, this.context)
  }
}

function routeByValue(
  schema: Schema,
  name: string,
  tokenIn: (record: Data) => Token | undefined,
  context: WriteContext,
): Route {
  return {
    entity: schema.root.entity,
    name,
    tokensOf(change) {
      const [before, after] = [rowBefore(change), rowAfter(change)].map((row) => {
        const record = row?.recordFor(schema, context)
        return record && tokenIn(record)
      })
      return before === after ? [after] : [before, after]
    },
  }
}
