import { CurrencyPipe, DatePipe, TitleCasePipe } from '@angular/common'
import { Component, inject, input } from '@angular/core'
import { MatButtonModule } from '@angular/material/button'
import { Router, RouterLink } from '@angular/router'
import type { Repository } from 'rxjs-entity-store'
import { injectRepo, injectResource } from 'rxjs-entity-store/angular'
import { Icon } from '../shell/icon'
import { injectDeleteOrder } from './delete-order'
import { Order } from './models'
import type { OrderRecord } from './models'

/** The route's resolver waits for this query, and the page keeps it live. Equal queries share one request. */
export const orderInFull = (orders: Repository<OrderRecord>, id: string) =>
  orders
    .with('lines', (lines) => lines.with('product'))
    .with('tags')
    .find$(id)

@Component({
  selector: 'app-order-detail',
  imports: [CurrencyPipe, DatePipe, Icon, MatButtonModule, RouterLink, TitleCasePipe],
  templateUrl: './order-detail.html',
  styleUrl: './order-detail.css',
})
export class OrderDetail {
  private readonly orders = injectRepo(Order)
  private readonly router = inject(Router)
  private readonly deleteOrder = injectDeleteOrder()

  readonly id = input.required<string>()
  protected readonly order = injectResource(() => orderInFull(this.orders, this.id()))

  protected async delete(order: OrderRecord) {
    await this.router.navigate(['/orders'])
    await this.deleteOrder(order)
  }
}
