import { HttpClient } from '@angular/common/http'
import { inject, Injectable, signal } from '@angular/core'
import { Router } from '@angular/router'
import type { CanActivateFn } from '@angular/router'
import { firstValueFrom } from 'rxjs'
import { injectLink } from 'rxjs-entity-store/angular'
import { injectShopName } from './shop-cookie'

@Injectable({ providedIn: 'root' })
export class Session {
  private readonly http = inject(HttpClient)
  private readonly router = inject(Router)
  private readonly link = injectLink()

  /** Null while nobody is logged in. */
  readonly shopName = signal(injectShopName())

  async logIn(credentials: { user: string; password: string }) {
    const { name } = await firstValueFrom(this.http.post<{ name: string }>('/api/session', credentials))
    // The login page can be opened without a logout, so the store may still hold another user's records.
    this.link.pause()
    await this.link.reset()
    this.shopName.set(name)
    this.link.resume()
  }

  async logOut() {
    // The reset would drop the writes that have not been sent.
    await this.link.flush()
    await firstValueFrom(this.http.delete('/api/session'))
    await this.end()
  }

  /** Stops all requests, and forgets the user's records and unsent writes. */
  async end() {
    this.link.pause()
    this.shopName.set(null)
    await this.router.navigate(['/login'])
    await this.link.reset()
  }
}

export const loggedIn: CanActivateFn = () => !!inject(Session).shopName() || inject(Router).parseUrl('/login')
