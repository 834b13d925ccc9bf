import { effect, PendingTasks, untracked } from '@angular/core'
import type { Injector } from '@angular/core'

/** An effect that ends with its injector. An injector without an app, as a plain spec makes, cannot run one. */
export function appEffect(injector: Injector, work: Parameters<typeof effect>[0]): void {
  if (injector.get(PendingTasks, null)) untracked(() => effect(work, { injector }))
}
