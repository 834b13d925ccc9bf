import { assertInInjectionContext, computed, inject, Injector, untracked } from '@angular/core'
import type { Signal } from '@angular/core'
import type { Observable } from 'rxjs'
import { signatureOf } from '../../query/parameters.js'
import type { OrderOptions, Plan } from '../../query/plan.js'
import { QueryStream } from '../../query/query-stream.js'
import { tokenAt } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import { assertQueryFunction, storeQueryOf } from '../queries/query-source.js'
import type { QuerySource } from '../queries/query-source.js'
import { injectResource } from '../queries/resource.js'
import type { QueryResource, QueryResourceStatus } from '../queries/resource.js'
import { connectTable, followPaginator, followSort } from './table-controls.js'
import type { PaginatorLike, SortLike } from './table-controls.js'
import { assertRows, orderOfApi, pageOf, sortedBy, totalOf } from './table-plans.js'
import { TablePosition } from './table-position.js'
import type { TableSort } from './table-position.js'

/** The options of `injectTableSource`. */
export interface TableSourceOptions {
  /** The view's `MatSort`, as `viewChild(MatSort)` gives it. A column's id is the field to sort by. */
  readonly sort?: () => SortLike | undefined
  /** The view's `MatPaginator`, as `viewChild(MatPaginator)` gives it. Its length and its page are kept current. */
  readonly paginator?: () => PaginatorLike | undefined
  /** The rows on a page at first. The default is the paginator's size, or 50 without one. `Infinity` shows all. */
  readonly pageSize?: number
  /** How to sort by some columns, such as `{ name: { numeric: true } }`. By default, text sorts as the API does. */
  readonly order?: Readonly<Record<string, OrderOptions>>
  /** For use outside an injection context. */
  readonly injector?: Injector
}

/** One sorted page of a query. It is a `DataSource` for the CDK's and Material's table, and works without them too. */
export interface TableSource<Row> {
  /** The rows of the page. While the next page loads, they are those of the last. */
  readonly rows: Signal<readonly Row[]>
  /** The number of rows on all pages. While the next one is counted, it is the last. */
  readonly total: Signal<number>
  /** The page that is shown, from 0. A new filter or order starts at 0, and a page past the end gives way to the last. */
  readonly pageIndex: Signal<number>
  /** The rows on a page. */
  readonly pageSize: Signal<number>
  /** The number of pages, which is at least 1. */
  readonly pageCount: Signal<number>
  /** The column that the rows are sorted by. */
  readonly sort: Signal<TableSort>
  /** The status of the page and the total together, as `injectResource` has it. */
  readonly status: Signal<QueryResourceStatus>
  /** Whether the page or the total is loading. */
  readonly isLoading: Signal<boolean>
  /** What went wrong, while the status is `'error'`. */
  readonly error: Signal<Error | undefined>
  /** For the table's `[trackBy]`. A row keeps its DOM when it changes, and when the server gives it another key. */
  readonly trackBy: (index: number, row: Row) => string
  /** Shows another page, and with `size` changes the rows on a page. */
  goTo(index: number, size?: number): void
  /** Sorts by a column, as a click on a header of a `MatSort` does. */
  sortBy(sort: TableSort): void
  /** Asks the server again. It returns false when the source is idle or is loading already. */
  reload(): boolean
  /** The table calls this to get its rows. */
  connect(viewer?: object): Observable<readonly Row[]>
  /** The table calls this when it is done. The query ends with its injector. */
  disconnect(): void
}

const NO_ROWS: readonly never[] = /* @__PURE__ */ Object.freeze([])
const BY_URGENCY: readonly QueryResourceStatus[] = ['error', 'loading', 'reloading', 'idle', 'resolved']

/**
 * A data source that sorts, pages and counts a query. For an on-demand model the server does all three. Give the
 * filters and the relations, and an order to use while no column is picked.
 *
 * @example
 * ```ts
 * readonly table = injectTableSource(() => this.orders.where('status', this.status()), {
 *   sort: this.sort, // viewChild(MatSort)
 *   paginator: this.paginator, // viewChild(MatPaginator)
 * })
 * ```
 */
export function injectTableSource<Row>(
  query: () => QuerySource<readonly Row[]> | undefined,
  options: TableSourceOptions = {},
): TableSource<Row> {
  assertQueryFunction(query, 'injectTableSource')
  if (!options.injector) assertInInjectionContext(injectTableSource)
  const injector = options.injector ?? inject(Injector)
  const base = computed(() => {
    const source = query()
    const made = source === undefined ? undefined : storeQueryOf(source)
    if (made) assertRows(made.plan)
    return made
  })
  const streamOf = <T>(planOf: (plan: Plan) => Plan): Observable<T> | undefined => {
    const made = base()
    return made && new QueryStream<T>({ engine: made.engine, schema: made.schema }, planOf(made.plan))
  }

  const count = injectResource(() => streamOf<number>(totalOf), { injector })
  const total = valueOr(count, 0)
  const position = new TablePosition(injector, options.pageSize, {
    filter: () => orUndefined(() => base() && signatureOf(base()!.plan)),
    total,
    isCounted: () => count.status() === 'resolved',
  })
  const { sort, pageIndex, pageSize } = position
  const awaited = [
    followSort(injector, options.sort, position),
    followPaginator(injector, options.paginator, position, total),
  ]
  let hasAsked = false
  const page = injectResource(
    () => {
      hasAsked ||= !awaited.some((isAwaited) => isAwaited())
      const sorted = (plan: Plan): Plan =>
        sortedBy(plan, sort(), options.order?.[sort().active] ?? orderOfApi(base()!, sort().active))
      return hasAsked ? streamOf<readonly Row[]>((plan) => pageOf(sorted(plan), pageIndex(), pageSize())) : undefined
    },
    { injector },
  )
  const rows = valueOr<readonly Row[]>(page, NO_ROWS)

  return {
    rows,
    total,
    pageIndex,
    pageSize,
    pageCount: position.pageCount,
    sort,
    status: computed(() => BY_URGENCY.find((status) => status === page.status() || status === count.status())!),
    isLoading: computed(() => page.isLoading() || count.isLoading()),
    error: computed(() => page.error() ?? count.error()),
    trackBy(_, row) {
      const { engine, schema } = untracked(base)!
      return engine.catalog.database.table(schema).byKey.trackingKey(tokenAt(row as Data, schema.keyFields) ?? '')
    },
    goTo: (index, size) => position.goTo(index, size),
    sortBy: (column) => position.sortBy(column),
    reload: () =>
      untracked(() => {
        const hasStarted = page.reload()
        // Asking a REST API for the page again renews the total too.
        return (page.status() !== 'reloading' && count.error() !== undefined && count.reload()) || hasStarted
      }),
    connect: connectTable(injector, rows),
    disconnect: () => undefined,
  }
}

/** A query that is wrong shows in `error`, and must not break the table's template. */
function valueOr<T>(resource: QueryResource<T | undefined>, empty: T): Signal<T> {
  return computed(() => orUndefined(resource.value) ?? empty)
}

function orUndefined<T>(read: () => T): T | undefined {
  try {
    return read()
  } catch {
    return undefined
  }
}
