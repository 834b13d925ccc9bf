import { isPlatformBrowser } from '@angular/common'
import { DOCUMENT, inject, PLATFORM_ID, REQUEST } from '@angular/core'

/** The name of the shop that is logged in, from the cookie that the API sets beside its token. */
export function injectShopName() {
  const inBrowser = isPlatformBrowser(inject(PLATFORM_ID))
  const cookies = inBrowser ? inject(DOCUMENT).cookie : inject(REQUEST)?.headers.get('cookie')
  return new URLSearchParams(cookies?.replaceAll('; ', '&')).get('shop-name')
}
