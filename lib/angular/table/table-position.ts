import { computed, signal, untracked } from '@angular/core'
import type { Injector, Signal, WritableSignal } from '@angular/core'
import { badQuery } from '../../query/steps.js'
import { describeValue } from '../../values/errors.js'
import { appEffect } from '../app-effect.js'

/** The column that a table is sorted by, as Material's `Sort` has it. With the direction `''` it is not sorted. */
export interface TableSort {
  /** A field, or a path such as `'customer.name'`. */
  readonly active: string
  /** Ascending, descending, or not at all. */
  readonly direction: 'asc' | 'desc' | ''
}

/** The rows that a table pages through. */
interface PagedRows {
  /** Text that changes when they are other rows. Undefined while there is no query. */
  filter(): string | undefined
  total(): number
  /** Whether the total is that of the current filter. */
  isCounted(): boolean
}

const DEFAULT_PAGE_SIZE = 50

/** Which page of which order a table shows. */
export class TablePosition {
  readonly sort: Signal<TableSort>
  readonly pageSize: Signal<number>
  readonly pageCount: Signal<number>
  readonly pageIndex: Signal<number>
  private readonly column = signal<TableSort>(
    { active: '', direction: '' },
    { equal: (a, b) => a.active === b.active && a.direction === b.direction },
  )
  private readonly size = signal(DEFAULT_PAGE_SIZE)
  /** Each filter has a page of its own, so that a new filter is never asked for with the last one's page. */
  private readonly chosenPage: Signal<WritableSignal<number>>
  /** What the app has chosen, and a control's inputs therefore do not override. */
  private readonly given = new Set<'sort' | 'index' | 'size'>()

  constructor(injector: Injector, pageSize: number | undefined, rows: PagedRows) {
    if (pageSize !== undefined) this.resize(pageSize)
    let [page, lastFilter] = [signal(0), undefined as string | undefined]
    this.chosenPage = computed(() => {
      const filter = rows.filter() ?? lastFilter
      if (lastFilter !== undefined && filter !== lastFilter) page = signal(0)
      lastFilter = filter
      return page
    })
    this.sort = this.column.asReadonly()
    this.pageSize = this.size.asReadonly()
    this.pageCount = computed(() => Math.max(1, Math.ceil(rows.total() / this.size())))
    this.pageIndex = computed(() => Math.min(this.chosenPage()(), rows.isCounted() ? this.pageCount() - 1 : Infinity))
    // A table that has stepped back from an emptied page stays there when that page fills again.
    appEffect(injector, () => {
      const chosen = this.chosenPage()
      if (chosen() !== this.pageIndex()) chosen.set(this.pageIndex())
    })
  }

  goTo(index: number, size?: number): void {
    if (!Number.isSafeInteger(index) || index < 0) {
      throw badQuery(`${describeValue(index)} is no page. Give a whole number, where 0 is the first page.`)
    }
    if (size !== undefined) this.resize(size)
    this.given.add('index')
    untracked(this.chosenPage).set(index)
  }

  sortBy({ active = '', direction }: TableSort): void {
    const before = untracked(this.column)
    this.given.add('sort')
    this.column.set({ active, direction })
    if (untracked(this.column) !== before) untracked(this.chosenPage).set(0)
  }

  adoptSort({ active = '', direction }: TableSort): void {
    if (!this.given.has('sort')) this.column.set({ active, direction })
  }

  adoptPage(index: number, size: number): void {
    if (!this.given.has('size')) this.size.set(size)
    if (!this.given.has('index')) this.chosenPage().set(index)
  }

  private resize(size: number): void {
    if (size !== Infinity && (!Number.isSafeInteger(size) || size < 1)) {
      throw badQuery(`${describeValue(size)} is no page size. Give a whole number from 1, or Infinity.`)
    }
    this.given.add('size')
    this.size.set(size)
  }
}
