import { inject, PLATFORM_ID, REQUEST, ɵConsole } from '@angular/core'

export function isOnServer(): boolean {
  return inject<unknown>(PLATFORM_ID, { optional: true }) === 'server'
}

/**
 * Whether `@angular/ssr` is running the app for no visitor: to list its routes, or to prerender one. `REQUEST` is null
 * then, but it is null too under `renderApplication` and `CommonEngine`, which do serve visitors. The only sign in
 * `@angular/core` that tells those apart is that `@angular/ssr` gives the platform a console of its own.
 */
export function isBuilding(): boolean {
  if (!isOnServer() || inject(REQUEST, { optional: true })) return false
  const console = inject(ɵConsole, { optional: true, skipSelf: true })
  return !!console && console.constructor !== ɵConsole
}
