import { inject, PLATFORM_ID } from '@angular/core'

export function isOnServer(): boolean {
  return inject<unknown>(PLATFORM_ID, { optional: true }) === 'server'
}
