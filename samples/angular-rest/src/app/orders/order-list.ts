import { CurrencyPipe, DatePipe, TitleCasePipe } from '@angular/common'
import { Component, signal, viewChild } from '@angular/core'
import { debounce, form, FormField } from '@angular/forms/signals'
import { MatButtonModule } from '@angular/material/button'
import { MatInputModule } from '@angular/material/input'
import { MatPaginator } from '@angular/material/paginator'
import { MatProgressBar } from '@angular/material/progress-bar'
import { MatSelectModule } from '@angular/material/select'
import { MatSort, MatSortModule } from '@angular/material/sort'
import { MatTableModule } from '@angular/material/table'
import { RouterLink } from '@angular/router'
import { escapeLike } from 'rxjs-entity-store'
import { injectRepo, injectTableSource } from 'rxjs-entity-store/angular'
import { Icon } from '../shell/icon'
import { injectDeleteOrder } from './delete-order'
import { Order, STATUSES } from './models'

@Component({
  selector: 'app-order-list',
  imports: [
    CurrencyPipe,
    DatePipe,
    FormField,
    Icon,
    MatButtonModule,
    MatInputModule,
    MatPaginator,
    MatProgressBar,
    MatSelectModule,
    MatSortModule,
    MatTableModule,
    RouterLink,
    TitleCasePipe,
  ],
  templateUrl: './order-list.html',
  styleUrl: './order-list.css',
})
export class OrderList {
  private readonly orders = injectRepo(Order)
  private readonly sort = viewChild(MatSort)
  private readonly paginator = viewChild(MatPaginator)

  protected readonly statuses = STATUSES
  protected readonly columns = ['number', 'customer', 'placedAt', 'status', 'tags', 'total', 'delete']
  protected readonly filter = form(signal({ search: '', status: '' }), ({ search }) => debounce(search, 250))
  protected readonly deleteOrder = injectDeleteOrder()

  // The source adds the sort and the page to this query, and the link fetches those rows and their count.
  protected readonly table = injectTableSource(
    () => {
      const { search, status } = this.filter().value()
      let query = this.orders.with('tags').orderBy('number', 'desc')
      if (search.trim()) query = query.whereLike('customer', `%${escapeLike(search.trim())}%`)
      if (status) query = query.where('status', status)
      return query
    },
    { sort: this.sort, paginator: this.paginator },
  )
}
