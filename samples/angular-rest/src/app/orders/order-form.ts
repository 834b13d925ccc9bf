import { CurrencyPipe, TitleCasePipe } from '@angular/common'
import { Component, inject, input } from '@angular/core'
import { applyEach, form, FormField, FormRoot, min, required, validateTree } from '@angular/forms/signals'
import { MatButtonModule } from '@angular/material/button'
import { MatInputModule } from '@angular/material/input'
import { MatSelectModule } from '@angular/material/select'
import { Router, RouterLink } from '@angular/router'
import { injectEditSession, injectQuery, injectRepo } from 'rxjs-entity-store/angular'
import { Icon } from '../shell/icon'
import { Order, Product, STATUSES, Tag } from './models'

/** Creates an order, or edits the one that the route names. Nothing changes in the store until it is saved. */
@Component({
  selector: 'app-order-form',
  imports: [
    CurrencyPipe,
    FormField,
    FormRoot,
    Icon,
    MatButtonModule,
    MatInputModule,
    MatSelectModule,
    RouterLink,
    TitleCasePipe,
  ],
  templateUrl: './order-form.html',
  styleUrl: './order-form.css',
})
export class OrderForm {
  private readonly router = inject(Router)
  private readonly productRepo = injectRepo(Product)
  private readonly tagRepo = injectRepo(Tag)

  readonly id = input<string>()

  protected readonly statuses = STATUSES
  protected readonly products = injectQuery(() => this.productRepo.orderBy('name'))
  protected readonly tags = injectQuery(() => this.tagRepo.orderBy('name'))

  protected readonly edit = injectEditSession(Order, () => this.id(), {
    with: ['lines'],
    withKeys: ['tags'],
    prune: true,
    initial: () => ({ lines: [{}] }),
  })

  protected readonly form = form(
    this.edit.value,
    (order) => {
      required(order.customer, { message: 'Enter a name.' })
      applyEach(order.lines, (line) => {
        required(line.productId, { message: 'Choose a product.' })
        required(line.quantity, { message: 'Enter a number.' })
        min(line.quantity, 1, { message: 'At least 1.' })
      })
      // The server's messages become errors of the fields that they name, such as lines.1.quantity.
      validateTree(order, this.edit.serverErrors)
    },
    { submission: { action: () => this.save() } },
  )

  private async save() {
    const order = await this.edit.save()
    if (order) await this.router.navigate(['/orders', order.id])
  }
}
