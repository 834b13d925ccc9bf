import { inject } from '@angular/core'
import { RedirectCommand, Router, type Routes } from '@angular/router'
import { injectRepo, provideModels, resolveQuery } from 'rxjs-entity-store/angular'
import { Invoice, Order } from './models'

const orderTable = () => import('./order-table').then(({ OrderTable }) => OrderTable)

export const routes: Routes = [
  { path: '', loadComponent: orderTable },
  { path: 'prerendered', loadComponent: orderTable },
  {
    path: 'orders/:id',
    resolve: {
      order: resolveQuery((route) => injectRepo(Order).find$(route.paramMap.get('id')!), {
        notFound: () => new RedirectCommand(inject(Router).parseUrl('/')),
      }),
    },
    loadComponent: () => import('./reactive-form').then(({ ReactiveForm }) => ReactiveForm),
  },
  { path: 'signals/:id', loadComponent: () => import('./signal-form').then(({ SignalForm }) => SignalForm) },
  {
    path: 'invoices',
    providers: [provideModels([Invoice])],
    loadComponent: () => import('./invoices').then(({ Invoices }) => Invoices),
  },
]
