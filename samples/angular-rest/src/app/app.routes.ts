import type { Routes } from '@angular/router'
import { loggedIn } from './auth/session'

export const routes: Routes = [
  { path: 'login', title: 'Log in', loadComponent: () => import('./auth/login').then(({ Login }) => Login) },
  {
    path: 'orders',
    canActivate: [loggedIn],
    loadComponent: () => import('./shell/shell').then(({ Shell }) => Shell),
    loadChildren: () => import('./orders/orders.routes').then(({ routes }) => routes),
  },
  {
    path: 'unavailable',
    title: 'Unavailable',
    loadComponent: () => import('./shell/unavailable').then(({ Unavailable }) => Unavailable),
  },
  { path: '**', redirectTo: 'orders' },
]
