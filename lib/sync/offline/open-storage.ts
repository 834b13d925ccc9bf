import type { SchedulerLike } from 'rxjs'
import type { StorageContents } from '../../storage/format.js'
import { resetsIn } from '../../storage/head.js'
import type { Migration } from '../../storage/migration.js'
import { beginReset } from '../../storage/open-partition.js'
import type { Upgrade } from '../../storage/open-partition.js'
import { migrateLink } from './migrate-link.js'
import { announceReset } from './reset-notice.js'
import { writesIn } from './saved-link.js'
import { post } from './tab-parts.js'
import type { TabParts } from './tab-parts.js'

/** A storage that cannot be opened is given up until the next load, and its unsent writes wait for that. */
const OPEN_ATTEMPTS = 3

export interface StorageOptions {
  readonly scheduler: SchedulerLike
  readonly version?: number | undefined
  readonly migrate?: Migration | undefined
}

export const RESET = { code: 'RESET', reason: 'The link was reset before the server had confirmed the write.' }

/** How a link starts over after a reset. */
export interface Restart {
  /** The reset is this tab's own, so it is the one to empty the storage. */
  readonly isOwn: boolean
  /** The ids of the writes that it has rejected already. */
  readonly reported: ReadonlySet<string>
}

/** Opens a link's storage, after resetting or migrating it if that is due. It rejects only if a reset has failed. */
export async function openStorage(tab: TabParts, options: StorageOptions, restart: Restart | undefined): Promise<void> {
  const { records, stored, optimistic, host } = tab
  const { scheduler, version = 1, migrate } = options
  const { tables, database } = optimistic
  const startedAt = scheduler.now()
  if (restart?.isOwn) {
    const { partition } = records
    void records.run(() => beginReset(partition, version, startedAt).finally(() => announceReset(partition)))
  }
  const migration = {
    migrate,
    tables,
    isPerRecord: optimistic.rules.needsModels,
    rules: database.context.markRules(),
    rejected: host.rejected,
  }
  const upgrade: Upgrade = {
    version,
    migrate: (contents, from) => migrateLink(contents, from, migration),
    onReset({ entries }) {
      for (const [id, patches] of writesIn(entries, tables)) {
        if (!restart?.reported.has(id)) host.rejected({ ...RESET, patches })
      }
    },
  }
  const restore = (contents: StorageContents): void => {
    // If another tab has reset the storage while this one was opening it, this tab's writes are the last user's too.
    const [, resetAt] = resetsIn(records.head)
    if (startedAt < resetAt && resetAt <= scheduler.now()) return host.whenIdle(host.resetElsewhere)
    stored.restore(contents).forEach(host.error)
    // The leader must know of the stored writes before it hears of those that this tab makes on top of them. A tab
    // that has opened the storage before a reset learns of that from this message too.
    post(tab, { type: 'hurry', hasOpened: true })
  }
  await records.open(restore, upgrade, OPEN_ATTEMPTS)
  // A storage that is too new to use has been emptied all the same.
  if (restart?.isOwn && records.fault && records.fault.code !== 'STORAGE_NEWER') throw records.fault
}
