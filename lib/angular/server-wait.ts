import type { PendingTasks } from '@angular/core'
import { merge } from 'rxjs'
import type { LinkEvents } from '../sync/link-events.js'

/**
 * Keeps a server from rendering while a link is connecting, or while an on-demand query with a subscriber has neither an
 * answer nor an error. Once the link has found its server to be away, nothing waits for the retries.
 */
export function delayRendering(
  { status, asking }: LinkEvents,
  tasks: PendingTasks,
  later: (task: () => void) => void,
): void {
  let isAway = false
  let done: (() => void) | undefined
  const isWaiting = (): boolean => !isAway && (status.value.state === 'connecting' || asking.value)
  const release = (): void => {
    if (isWaiting()) return
    done?.()
    done = undefined
  }
  merge(status, asking).subscribe(() => {
    const { state } = status.value
    if (state !== 'connecting') isAway = state !== 'online'
    if (isWaiting()) done ??= tasks.add()
    // An answer may lead to the next query, after a render or an await, so the task outlasts it by one turn.
    else if (done) later(release)
  })
}
