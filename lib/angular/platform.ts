import * as core from '@angular/core'
import { inject, PLATFORM_ID, REQUEST } from '@angular/core'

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
  // The class is private. Read from the namespace, it cannot fail the build of an app whose Angular has dropped it.
  const Console = core.ɵConsole as typeof core.ɵConsole | undefined
  const console = Console && inject(Console, { optional: true, skipSelf: true })
  return !!console && console.constructor !== Console
}
