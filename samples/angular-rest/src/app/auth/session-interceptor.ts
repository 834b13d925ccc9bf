import type { HttpErrorResponse, HttpInterceptorFn } from '@angular/common/http'
import { inject, REQUEST } from '@angular/core'
import { EMPTY, tap } from 'rxjs'
import { Session } from './session'
import { injectShopName } from './shop-cookie'

/** The link's requests go through `HttpClient`, so this applies to them as to any other. */
export const sessionInterceptor: HttpInterceptorFn = (request, next) => {
  if (!request.url.startsWith('/api/') || request.url === '/api/session') return next(request)
  const session = inject(Session)

  // Tabs share their cookies. If another tab has changed the user, this tab's requests would reach the wrong shop.
  if (injectShopName() !== session.shopName()) {
    void session.end()
    return EMPTY
  }

  // While it renders a page, the server calls the API with that user's cookies.
  const cookie = inject(REQUEST)?.headers.get('cookie')
  return next(cookie ? request.clone({ setHeaders: { cookie } }) : request).pipe(
    tap({ error: ({ status }: HttpErrorResponse) => status === 401 && session.end() }),
  )
}
