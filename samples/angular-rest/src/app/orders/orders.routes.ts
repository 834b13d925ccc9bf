import type { Routes } from '@angular/router'
import { injectRepo, provideModels, resolveQuery } from 'rxjs-entity-store/angular'
import { Order, orderModels } from './models'
import { OrderDetail, orderInFull } from './order-detail'
import { OrderForm } from './order-form'
import { OrderList } from './order-list'

export const routes: Routes = [
  {
    path: '',
    // These models join the app's link when a user first comes here.
    providers: [provideModels(orderModels)],
    children: [
      { path: '', title: 'Orders', component: OrderList },
      { path: 'new', title: 'New order', component: OrderForm },
      { path: ':id/edit', title: 'Edit order', component: OrderForm },
      {
        path: ':id',
        title: 'Order',
        component: OrderDetail,
        // The page opens when the order is in the store, so it needs no spinner.
        resolve: { order: resolveQuery((route) => orderInFull(injectRepo(Order), route.paramMap.get('id')!)) },
      },
    ],
  },
]
