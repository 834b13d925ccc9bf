import type { CoreSettings } from '../core-settings.js'
import type { ReadFilter } from './read-filter.js'

/** The pauses before `canRead` is asked again, of which the last repeats. */
const RETRY_MS = [100, 250, 500, 1000, 1000, 2000, 2000, 4000, 4000, 8000, 8000, 30_000]

/** Says when a feed is to ask `canRead` again about the records for which it has thrown. */
export class ReadRetries {
  isDue = false
  private count = 0
  private cancelTimer: (() => void) | undefined

  constructor(
    private readonly settings: CoreSettings,
    private readonly onDue: () => void,
  ) {}

  plan(filter: ReadFilter): void {
    if (filter.isExact || filter.hasNewUndecided) {
      // A record that always makes the hook throw must not slow the retries for one that has only just failed.
      if (this.count > 0) this.cancel()
      this.count = 0
      filter.hasNewUndecided = false
    }
    if (filter.isExact || this.cancelTimer || this.isDue) return
    this.cancelTimer = this.settings.setTimer(() => {
      this.cancelTimer = undefined
      this.isDue = true
      this.onDue()
    }, RETRY_MS[this.count]!)
  }

  /** Takes the retry that is due. It returns true once the pauses have reached their longest. */
  take(): boolean {
    const isLastChance = this.count === RETRY_MS.length - 1
    this.isDue = false
    if (!isLastChance) this.count++
    return isLastChance
  }

  cancel(): void {
    this.cancelTimer?.()
    this.cancelTimer = undefined
  }
}
