import type { RestFilter, RestQuery } from '../../../protocol/rest-query.js'

export interface CollationOptions {
  /**
   * The language in which the database sorts text, such as `'en'`, as PostgreSQL and MySQL usually do. By default it is
   * taken to sort by code point, as SQLite and MongoDB do.
   */
  readonly locale?: string
}

/** Refuses the orders and the ranges of text that the database would judge in another way than the store. */
export function assertCollation(query: RestQuery, locale: string | undefined): void {
  for (const order of query.order) {
    if (order.locale === locale || (order.type !== 'string' && order.locale === undefined)) continue
    query.refuse(
      order,
      locale === undefined
        ? "The server sorts text by code point. Drop the order's locale, or give the preset the database's."
        : `The server sorts text by language. Give orderBy { locale: '${locale}' }.`,
    )
  }
  const check = (filter: RestFilter): void => {
    if (filter.op === 'or') return filter.value.flat().forEach(check)
    if (locale === undefined || filter.type !== 'string' || !/[<>]/.test(filter.op)) return
    query.refuse(filter, 'The server compares text by language. Compare a number, or a field with a date cast.')
  }
  query.filters.forEach(check)
}

/** An order as most APIs spell it: `-score,id`. */
export function sortText({ order }: RestQuery, nameOf = (field: string): string => field): string | undefined {
  return order.map(({ field, direction }) => (direction === 'desc' ? '-' : '') + nameOf(field)).join() || undefined
}
