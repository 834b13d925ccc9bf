import type { ProviderToken } from '@angular/core'
import { LINK_SOURCE } from './sync.js'

/**
 * For specs: resolves when the link has made the requests that are due, so that `HttpTestingController` has them. It
 * lets a batch of writes leave at once, and does not wait for any answer.
 *
 * @example
 * ```ts
 * await requestsSent(TestBed)
 * http.expectOne('/api/tasks').flush([])
 * await fixture.whenStable()
 * ```
 */
export async function requestsSent(testBed: { inject<T>(token: ProviderToken<T>): T }): Promise<void> {
  const { link } = testBed.inject(LINK_SOURCE)
  const nextTurn = (): Promise<void> => new Promise((resolve) => setTimeout(resolve))
  // The first turn stores the replies so far, and the second lets a render that they have caused make its queries.
  await nextTurn()
  link.flush().catch(() => undefined)
  await nextTurn()
}
