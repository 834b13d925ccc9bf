import { Component, viewChild } from '@angular/core'
import { MatPaginator } from '@angular/material/paginator'
import { MatSort, MatSortModule } from '@angular/material/sort'
import { MatTableModule } from '@angular/material/table'
import { RouterLink } from '@angular/router'
import { injectQuery, injectRepo, injectTableSource } from 'rxjs-entity-store/angular'
import { Customer, Order } from './models'

@Component({
  selector: 'app-order-table',
  imports: [MatPaginator, MatSortModule, MatTableModule, RouterLink],
  template: `<h1>Orders of {{ customers().length }} customers</h1>
    <table
      mat-table
      [dataSource]="table"
      [trackBy]="table.trackBy"
      matSort
      matSortActive="total"
      matSortDirection="asc"
      matSortDisableClear
    >
      <ng-container matColumnDef="title">
        <th mat-header-cell *matHeaderCellDef>Title</th>
        <td mat-cell *matCellDef="let order">
          <a [routerLink]="['/orders', order.id]">{{ order.title }} for {{ order.customer?.name }}</a>
        </td>
      </ng-container>
      <ng-container matColumnDef="total">
        <th mat-header-cell *matHeaderCellDef mat-sort-header>Total</th>
        <td mat-cell *matCellDef="let order">{{ order.total }}</td>
      </ng-container>
      <tr mat-header-row *matHeaderRowDef="columns"></tr>
      <tr mat-row *matRowDef="let order; columns: columns"></tr>
    </table>
    <mat-paginator [pageSize]="2" />
    <a routerLink="/invoices">Invoices</a>`,
})
export class OrderTable {
  private readonly orders = injectRepo(Order)
  private readonly customerRepo = injectRepo(Customer)
  readonly columns = ['title', 'total']
  readonly customers = injectQuery(() => this.customerRepo.query())
  readonly sort = viewChild(MatSort)
  readonly paginator = viewChild(MatPaginator)
  readonly table = injectTableSource(() => this.orders.with('customer'), { sort: this.sort, paginator: this.paginator })
}
