import { provideHttpClient, withFetch, withInterceptors } from '@angular/common/http'
import { inject, provideBrowserGlobalErrorListeners } from '@angular/core'
import type { ApplicationConfig } from '@angular/core'
import { provideClientHydration, withEventReplay } from '@angular/platform-browser'
import {
  provideRouter,
  RedirectCommand,
  Router,
  withComponentInputBinding,
  withNavigationErrorHandler,
} from '@angular/router'
import { routes } from './app.routes'
import { sessionInterceptor } from './auth/session-interceptor'
import { provideShopStore } from './shop-store'

export const appConfig: ApplicationConfig = {
  providers: [
    provideBrowserGlobalErrorListeners(),
    provideRouter(
      routes,
      withComponentInputBinding(),
      withNavigationErrorHandler(() => new RedirectCommand(inject(Router).parseUrl('/unavailable'))),
    ),
    provideClientHydration(withEventReplay()),
    provideHttpClient(withFetch(), withInterceptors([sessionInterceptor])),
    provideShopStore(),
  ],
}
