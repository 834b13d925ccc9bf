import { Component, DestroyRef, inject } from '@angular/core'
import { toSignal } from '@angular/core/rxjs-interop'
import { MatButton } from '@angular/material/button'
import { MatSnackBar } from '@angular/material/snack-bar'
import { RouterLink, RouterOutlet } from '@angular/router'
import { injectLink } from 'rxjs-entity-store/angular'
import { Session } from '../auth/session'
import { Icon } from './icon'

/** The frame around the pages of a user who is logged in. */
@Component({
  selector: 'app-shell',
  imports: [Icon, MatButton, RouterLink, RouterOutlet],
  template: `
    <header>
      <a routerLink="/orders"><app-icon name="bag" class="logo" /> {{ session.shopName() }}</a>
      <span class="muted" role="status">{{ link().pending ? 'Saving…' : '' }}</span>
      <button matButton (click)="logOut()">Log out</button>
    </header>
    <main><router-outlet /></main>
  `,
  styleUrl: './shell.css',
})
export class Shell {
  private readonly snackBar = inject(MatSnackBar)
  protected readonly session = inject(Session)
  protected readonly link = toSignal(injectLink().status$, { requireSync: true })

  constructor() {
    // A message about this user's orders must not outlast the logout.
    inject(DestroyRef).onDestroy(() => this.snackBar.dismiss())
  }

  protected logOut() {
    this.session
      .logOut()
      .catch(() => this.snackBar.open('The server cannot be reached. You are still logged in.', 'OK'))
  }
}
