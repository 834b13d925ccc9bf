import { Component } from '@angular/core'
import { MatButton } from '@angular/material/button'
import { RouterLink } from '@angular/router'

/** Shown when a navigation fails, as when a resolver gets no answer from the API. */
@Component({
  selector: 'app-unavailable',
  imports: [MatButton, RouterLink],
  template: `
    <main class="notice" role="alert">
      <h1>This page could not be loaded</h1>
      <p class="muted">The server does not answer. Try again in a moment.</p>
      <a matButton="filled" routerLink="/orders">Go to the orders</a>
    </main>
  `,
})
export class Unavailable {}
