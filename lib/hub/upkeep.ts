import { setImmediate } from 'node:timers/promises'
import type { HubCore } from '../hub-core/hub-core.js'
import type { SqlDatabase } from './sql/sql-database.js'

const MAX_PRUNE_INTERVAL_MS = 3_600_000

/** Runs what a hub does by the clock, until the returned function is called. */
export function startUpkeep(core: HubCore, database: SqlDatabase, pollMs: number, forgetAfterMs: number): () => void {
  let isStopped = false
  let lastMark: unknown

  // One question to the database covers every space, and the heads are read only if someone else has committed.
  const poll = async (): Promise<void> => {
    if (core.isIdle) return
    const mark = await database.driver.changeMark()
    if (mark === lastMark) return
    for (const [space, head] of await database.heads(core.spaceNames)) if (!isStopped) core.refresh(space, head)
    lastMark = mark
  }

  const prune = async (): Promise<void> => {
    while (!isStopped && (await database.pruneClients(Date.now() - forgetAfterMs))) await setImmediate()
    while (!isStopped && (await database.registry.prune())) await setImmediate()
  }

  const repeat = (job: () => Promise<void>, ms: number, atOnce: boolean): NodeJS.Timeout => {
    let isRunning = false
    const tick = (): void => {
      if (isRunning) return
      isRunning = true
      job()
        .catch((error) => isStopped || core.onError(error))
        .finally(() => (isRunning = false))
    }
    if (atOnce) tick()
    return setInterval(tick, ms).unref()
  }

  const timers = [repeat(poll, pollMs, false), repeat(prune, Math.min(forgetAfterMs, MAX_PRUNE_INTERVAL_MS), true)]
  return () => {
    isStopped = true
    timers.forEach(clearInterval)
  }
}
