import { inject, PLATFORM_ID } from '@angular/core'

export function isOnServer(): boolean {
  return inject(PLATFORM_ID, { optional: true }) === ('server' as unknown)
}
