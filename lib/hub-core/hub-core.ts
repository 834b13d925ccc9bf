import { run, wait } from '../protocol/task.js'
import type { Eventually, Task } from '../protocol/task.js'
import { AccessViews } from './access-views.js'
import { DEFAULT_LOG_SIZE, defaultSettings } from './core-settings.js'
import type { CoreSettings } from './core-settings.js'
import { deltaSince } from './delta.js'
import type { Cursor, HubDatabase } from './hub-database.js'
import type { SideIndex } from './indexes/side-index.js'
import { MemoryBudget } from './memory-budget.js'
import type { HubModels } from './models/hub-models.js'
import type { ExcerptSettings } from './query/excerpt.js'
import { Semaphore } from './semaphore.js'
import { Space } from './space.js'
import type { CatchUp } from './space.js'
import { Committer } from './write/commit.js'

const MAX_CATCH_UPS = 3
const MAX_LARGE_READS = 2
const MAX_CATCH_UP_BYTES = 16 * 2 ** 20

/**
 * The spaces that one process is serving, and what they share. `memoryHub()` and the real hub differ only in their
 * database, their settings and their channels to clients.
 */
export class HubCore {
  readonly settings: CoreSettings
  readonly budget: MemoryBudget
  readonly views: AccessViews
  /** How much of the log, and of the records that it names, one catch-up may read at once. */
  readonly catchUpBytes: number
  /** Set if there are models. */
  readonly excerpts: ExcerptSettings | undefined
  /** For the hooks that read a large entity whole. */
  readonly largeReads = new Semaphore(MAX_LARGE_READS)
  /** The keys that all clients' queries list. */
  queryKeys = 0
  private readonly spaces = new Map<string, Space>()
  /** By name: the indexes that are being built. */
  private readonly builds = new Map<string, Eventually<void>>()
  private readonly committer: Committer
  private readonly catchUps = new Semaphore(MAX_CATCH_UPS)

  constructor(
    readonly database: HubDatabase,
    /** Hears of faults in the database and in hooks. Clients are not told their details. */
    readonly onError: (error: unknown) => void,
    logSize = DEFAULT_LOG_SIZE,
    settings: Partial<CoreSettings> = {},
    /** The database must have their indexes. */
    readonly models?: HubModels,
  ) {
    this.settings = { ...defaultSettings(), ...settings }
    const { maxMemoryBytes, digest } = this.settings
    this.budget = new MemoryBudget(maxMemoryBytes)
    this.views = new AccessViews(digest)
    this.catchUpBytes = Math.min(MAX_CATCH_UP_BYTES, maxMemoryBytes / 32)
    this.committer = new Committer(database, this.settings, logSize, models)
    this.excerpts = models && { context: models.context, maxBytes: maxMemoryBytes / 4 }
  }

  get isBusy(): boolean {
    return [...this.spaces.values()].some((space) => space.isBusy)
  }

  get isIdle(): boolean {
    return this.spaces.size === 0
  }

  /** The spaces that have a client or a commit. No other takes any memory. */
  get spaceNames(): string[] {
    return [...this.spaces.keys()]
  }

  space(name: string): Space {
    let space = this.spaces.get(name)
    if (!space) {
      space = new Space({
        commit: (submissions) => this.committer.commit(name, submissions),
        catchUp: (from) => run(this.catchUps.hold(this.catchUp(name, from))),
        onUnused: () => this.spaces.delete(name),
      })
      this.spaces.set(name, space)
    }
    return space
  }

  /** Another process may have written to a space. */
  refresh(name: string, head?: Cursor): void {
    this.spaces.get(name)?.refresh(head)
  }

  /** Builds further indexes while the hub serves, each once however many clients are waiting for it. */
  *buildIndexes(indexes: readonly SideIndex[]): Task<void> {
    for (const index of indexes) {
      if (!this.builds.has(index.name)) this.builds.set(index.name, this.database.buildIndexes([index]))
      try {
        yield* wait(this.builds.get(index.name))
        this.models!.indexes.add(index)
      } finally {
        this.builds.delete(index.name)
      }
    }
  }

  private *catchUp(space: string, from: Cursor): Task<CatchUp> {
    return yield* wait(this.database.read(space, (read) => run(deltaSince(read, from, this.catchUpBytes))))
  }
}
