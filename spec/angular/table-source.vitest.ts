// @vitest-environment jsdom
import '@angular/compiler'
import { CdkTableModule } from '@angular/cdk/table'
import * as ng from '@angular/core'
import { TestBed } from '@angular/core/testing'
import { MatPaginator } from '@angular/material/paginator'
import { MatSort, MatSortModule } from '@angular/material/sort'
import { MatTableModule } from '@angular/material/table'
import { BrowserTestingModule, platformBrowserTesting } from '@angular/platform-browser/testing'
import fc from 'fast-check'
import { injectRepo, injectTableSource, provideEntityStore, provideSync } from 'rxjs-entity-store/angular'
import { onDemand } from 'rxjs-entity-store/sync'
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest'
import { Book, bookApi, booksUpTo, idsOf, until } from './book-api'

vi.setConfig({ testTimeout: 60_000 })
TestBed.initTestEnvironment(BrowserTestingModule, platformBrowserTesting())
afterEach(() => void TestBed.resetTestingModule())

const TABLE = `
  <table mat-table [dataSource]="table" [trackBy]="table.trackBy" matSort matSortActive="pages" matSortDirection="desc">
    <ng-container matColumnDef="title">
      <th mat-header-cell *matHeaderCellDef mat-sort-header>Title</th>
      <td mat-cell *matCellDef="let book">{{ book.title }}</td>
    </ng-container>
    <ng-container matColumnDef="pages">
      <th mat-header-cell *matHeaderCellDef mat-sort-header>Pages</th>
      <td mat-cell *matCellDef="let book">{{ book.pages }}</td>
    </ng-container>
    <tr mat-header-row *matHeaderRowDef="['title', 'pages']"></tr>
    <tr mat-row *matRowDef="let book; columns: ['title', 'pages']"></tr>
  </table>`
const PAGINATOR = '<mat-paginator [pageSize]="3" />'

function setUp(api?) {
  const link = api && provideSync({ transport: api.transport(), models: [onDemand(Book)] })
  TestBed.configureTestingModule({ providers: [ng.provideZonelessChangeDetection(), provideEntityStore(), link ?? []] })
  return TestBed.runInInjectionContext(() => injectRepo(Book))
}

function render(template, Page) {
  const imports = [CdkTableModule, MatTableModule, MatSortModule, MatPaginator]
  const changeDetection = ng.ChangeDetectionStrategy.OnPush
  const fixture = TestBed.createComponent<typeof Page.prototype>(
    ng.Component({ template, imports, changeDetection })(Page),
  )
  const all = (selector) => [...fixture.nativeElement.querySelectorAll(selector)]
  const view = () => ({
    pages: all('tbody td:last-child').map((cell) => +cell.textContent),
    range: all('.mat-mdc-paginator-range-label')[0]?.textContent.trim(),
  })
  return {
    page: fixture.componentInstance,
    all,
    view,
    click: (selector) => all(selector)[0].click(),
    shows: (pages, range?) => until(() => expect(view()).toEqual({ pages, range })),
  }
}

function renderTable(template = TABLE + PAGINATOR) {
  class Page {
    books = injectRepo(Book)
    shelf = ng.signal(undefined)
    sort = ng.viewChild(MatSort)
    paginator = ng.viewChild(MatPaginator)
    table = injectTableSource(() => (this.shelf() ? this.books.where('shelfId', this.shelf()) : this.books.query()), {
      sort: this.sort,
      paginator: this.paginator,
    })
  }
  // Angular's compiler would add these.
  ng.ViewChild(MatSort, { isSignal: true } as never)(Page.prototype, 'sort')
  ng.ViewChild(MatPaginator, { isSignal: true } as never)(Page.prototype, 'paginator')
  return render(template, Page)
}

const NEXT = '.mat-mdc-paginator-navigation-next'

describe("with Material's table over REST", () => {
  it.each([
    ['below', TABLE + PAGINATOR],
    ['above', PAGINATOR + TABLE],
  ])('asks only for the first page and the total, with the paginator %s', async (_, template) => {
    const api = bookApi()
    setUp(api)
    await renderTable(template).shows([1000, 990, 980], '1 – 3 of 100')
    expect(api.requests.sort()).toEqual([
      'GET /api/books?offset=0&limit=1',
      'GET /api/books?sort=-pages,id&offset=0&limit=8',
    ])
  })

  it('keeps the rows and the total while the next page or filter loads', async () => {
    const api = bookApi()
    setUp(api)
    const { page, click, shows, all } = renderTable()
    await shows([1000, 990, 980], '1 – 3 of 100')

    let release = api.hold()
    click(NEXT)
    await shows([1000, 990, 980], '4 – 6 of 100')
    expect([page.table.status(), page.table.isLoading()]).toEqual(['loading', true])
    release()
    await shows([970, 960, 950], '4 – 6 of 100')

    release = api.hold()
    api.requests.length = 0
    const row = all('tbody tr')[1]
    page.shelf.set(2)
    await shows([970, 960, 950], '1 – 3 of 100')
    release()
    await shows([990, 960, 930], '1 – 3 of 33')
    expect(api.requests.filter((request) => !request.includes('offset=0'))).toEqual([])
    expect(all('tbody tr')[1]).toBe(row)
  })

  it('goes back to the first page when a header is clicked', async () => {
    setUp(bookApi())
    const { click, shows } = renderTable()
    await shows([1000, 990, 980], '1 – 3 of 100')
    click(NEXT)
    await shows([970, 960, 950], '4 – 6 of 100')
    click('th')
    await shows([1000, 990, 980], '1 – 3 of 100')
    click('th')
    await shows([10, 20, 30], '1 – 3 of 100')
  })

  it('shows a page and an order that the app sets in its controls', async () => {
    setUp(bookApi())
    const { page, shows, all } = renderTable()
    page.table.sortBy({ active: 'title', direction: 'desc' })
    page.table.goTo(2, 2)
    await shows([50, 60], '5 – 6 of 100')
    expect(all('th').map((header) => header.getAttribute('aria-sort'))).toEqual(['descending', 'none'])
  })

  it('steps back from a page that a delete has emptied, and shows an edit in place', async () => {
    const books = setUp(bookApi(4))
    const { click, shows } = renderTable()
    await shows([40, 30, 20], '1 – 3 of 4')
    click(NEXT)
    await shows([10], '4 – 4 of 4')
    books.destroy(1)
    await shows([40, 30, 20], '1 – 3 of 3')
    books.update(3, { pages: 31 })
    await shows([40, 31, 20], '1 – 3 of 3')
  })

  it('keeps its page when the template makes the controls anew for each load', async () => {
    setUp(bookApi())
    const { click, shows, page } = renderTable(`@if (!table.isLoading()) { ${TABLE + PAGINATOR} }`)
    await shows([1000, 990, 980], '1 – 3 of 100')
    click('th')
    await until(() => expect(page.table.status()).toBe('resolved'))
    await shows([1000, 990, 980], '1 – 3 of 100')
    click(NEXT)
    await shows([970, 960, 950], '4 – 6 of 100')
    expect(page.table.sort()).toEqual({ active: 'title', direction: 'asc' })
  })

  it('reports a failure, and reloads the page and the total with a request each', async () => {
    const api = bookApi()
    api.fault = () => 403
    setUp(api)
    const { page, shows } = renderTable()
    await until(() => expect([page.table.error()?.status, page.table.isLoading()]).toEqual([403, false]))
    api.fault = () => undefined
    api.requests.length = 0
    expect(page.table.reload()).toBe(true)
    await shows([1000, 990, 980], '1 – 3 of 100')
    expect(api.requests).toHaveLength(2)
  })
})

it("redraws the CDK's table from a source that lives in a service", async () => {
  const books = setUp()
  books.save(booksUpTo(2))
  const table = TestBed.runInInjectionContext(() => injectTableSource(() => books.orderBy('pages')))
  const { shows } = render(
    `<table cdk-table [dataSource]="table" [trackBy]="table.trackBy">
      <ng-container cdkColumnDef="pages"><td cdk-cell *cdkCellDef="let book">{{ book.pages }}</td></ng-container>
      <tr cdk-row *cdkRowDef="let book; columns: ['pages']"></tr>
    </table>`,
    class {
      table = table
    },
  )
  await shows([10, 20])
  books.update(1, { pages: 11 })
  await shows([11, 20])
})

describe('without a view', () => {
  const sourceOf = (query, options?) => TestBed.runInInjectionContext(() => injectTableSource(query, options))

  it('sorts a column with its options, within the rows that the query has picked', () => {
    const books = setUp()
    books.save(['b10', 'b9', 'B8', 'a'].map((title, id) => ({ id, title, pages: id })))
    const table = sourceOf(() => books.orderBy('pages').limit(3), { order: { title: { locale: 'en', numeric: true } } })
    table.sortBy({ active: 'title', direction: 'asc' })
    expect([idsOf(table.rows()), table.total()]).toEqual([[2, 1, 0], 3])
  })

  it("sorts text in the API's language, and a number as ever", async () => {
    const api = bookApi(3)
    const locales = new Set()
    const query = ({ order }) => (
      order.forEach(({ field, locale }) => locales.add(`${field} ${locale}`)),
      { sort: order[0]?.field }
    )
    const books = setUp({ transport: () => api.transport({ locale: 'de', query }) })
    const table = sourceOf(() => books.query())
    for (const [active, ids] of [
      ['title', [3, 2, 1]],
      ['pages', [1, 2, 3]],
    ]) {
      table.sortBy({ active, direction: 'asc' })
      await until(() => expect([table.status(), idsOf(table.rows())]).toEqual(['resolved', ids]))
    }
    expect([...locales].sort()).toEqual(['id undefined', 'pages undefined', 'title de'])
  })

  it('logs a query that the API cannot answer, but not a failure of the server', async () => {
    const logged = vi.spyOn(console, 'error').mockImplementation(() => undefined)
    onTestFinished(() => logged.mockRestore())
    const api = bookApi()
    api.fault = () => 403
    const books = setUp(api)
    const [denied, wrong] = [sourceOf(() => books.query()), sourceOf(() => books.whereLike('title', 'B%'))]
    await until(() => expect([denied.error()?.status, wrong.error()?.code]).toEqual([403, 'QUERY_REFUSED']))
    TestBed.tick()
    expect(new Set(logged.mock.calls.map(([error]) => error.message))).toEqual(new Set([wrong.error().message]))
  })

  it('names the cure for a query that is no list, and for a page that cannot be', () => {
    const books = setUp()
    const table = sourceOf(() => books.count$())
    expect([table.rows(), table.total(), table.error().message]).toEqual([[], 0, expect.stringMatching('list of rows')])
    expect(() => table.goTo(-1)).toThrow('-1 is no page.')
    expect(() => table.goTo(NaN)).toThrow('NaN is no page.')
    expect(() => table.goTo(0, 0)).toThrow('0 is no page size.')
  })

  it('shows what a plain array would, through any writes, filters, orders and pages', () => {
    const small = fc.integer({ min: 1, max: 3 })
    const step = fc.oneof(
      fc.record({ save: fc.record({ id: fc.nat(9), pages: small, shelfId: small }) }),
      fc.record({ destroy: fc.nat(9) }),
      fc.record({ shelf: small }),
      fc.record({ direction: fc.constantFrom('asc', 'desc', '') }),
      fc.record({ index: fc.nat(4), size: small }),
    )
    const follows = (steps) => {
      TestBed.resetTestingModule()
      const [books, shelf] = [setUp(), ng.signal(1)]
      const table = sourceOf(() => books.where('shelfId', '>=', shelf()).orderBy('id', 'desc'), { pageSize: 2 })
      const plain = { rows: new Map(), shelf: 1, direction: '', index: 0, size: 2 }
      TestBed.tick()
      for (const { save, destroy, ...move } of steps) {
        if (save) plain.rows.set(books.save(save).id, save)
        else if (destroy !== undefined) plain.rows.delete(books.destroy(destroy)?.id)
        else if (move.shelf) shelf.set(move.shelf)
        else if (move.size) table.goTo(move.index, move.size)
        else table.sortBy({ active: move.direction && 'pages', direction: move.direction })
        if (['shelf', 'direction'].some((name) => name in move && move[name] !== plain[name])) plain.index = 0
        Object.assign(plain, move)
        TestBed.tick()

        const sign = { asc: 1, desc: -1, '': 0 }[plain.direction]
        const rows = [...plain.rows.values()]
          .filter(({ shelfId }) => shelfId >= plain.shelf)
          .sort((a, b) => sign * (a.pages - b.pages) || b.id - a.id)
        while (plain.index > 0 && plain.index * plain.size >= rows.length) plain.index--
        expect([idsOf(table.rows()), table.total(), table.pageIndex()]).toEqual([
          idsOf(rows.slice(plain.index * plain.size).slice(0, plain.size)),
          rows.length,
          plain.index,
        ])
      }
    }
    fc.assert(fc.property(fc.array(step, { minLength: 20, maxLength: 60 }), follows), { seed: 18, numRuns: 60 })
  })
})
