import type { HubDatabase } from './hub-database.js'
import { Space } from './space.js'

/** The commits that a space's log keeps. A client that has missed more loads a snapshot. */
export const DEFAULT_LOG_SIZE = 10_000

/**
 * The spaces that one process is serving. `memoryHub()` and the real hub differ only in their database and their
 * channels to clients.
 */
export class HubCore {
  private readonly spaces = new Map<string, Space>()

  constructor(
    readonly database: HubDatabase,
    /** Hears of faults in the database and in hooks. Clients are not told their details. */
    readonly onError: (error: unknown) => void,
    private readonly logSize = DEFAULT_LOG_SIZE,
  ) {}

  get isBusy(): boolean {
    return [...this.spaces.values()].some((space) => space.isBusy)
  }

  space(name: string): Space {
    let space = this.spaces.get(name)
    if (!space) {
      this.spaces.set(name, (space = new Space(name, this.database, this.logSize, () => this.spaces.delete(name))))
    }
    return space
  }

  /** Another process may have written to this space, or to any. */
  refresh(name?: string): void {
    for (const space of name === undefined ? [...this.spaces.values()] : [this.spaces.get(name)]) space?.refresh()
  }
}
