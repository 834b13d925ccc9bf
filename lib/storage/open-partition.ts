import { encodeRecord, HEAD, keysIn, LEADER, parseEntry, recordKey } from './format.js'
import type { SavedRecord, StorageContents } from './format.js'
import { changedElsewhere, encodeHead, headOf, resetsIn } from './head.js'
import type { StorageHead } from './head.js'
import type { Partition } from './partition.js'

// Migrating and resetting read everything and then write everything, while other tabs may still be saving. So both
// first put a new head in place, which shuts those tabs out and says what has begun. Whoever finds such a head finishes
// the job.

/** What a migration makes of a partition. Entries that it does not mention stay, and undefined deletes one. */
export interface Migrated {
  readonly records: SavedRecord[]
  readonly entries?: ReadonlyMap<string, string | undefined>
  /** Called once the result is stored. */
  onStored?(): void
}

/** The version of the app's models, and how to bring older contents up to it. */
export interface Upgrade {
  readonly version: number
  migrate?(contents: StorageContents, from: number): Promise<Migrated>
  /** Is given what the partition held, if this tab is the one that finishes a reset. */
  onReset?(contents: StorageContents): void
}

/** Reads a partition, after setting it up if it is empty, or migrating it if it is older than `upgrade`. */
export async function openPartition(partition: Partition, upgrade: Upgrade): Promise<StorageContents> {
  const { version } = upgrade
  /** The head from before this tab began to migrate. */
  let original: string | undefined
  for (let contents = await partition.read(); ;) {
    const text = contents.entries.get(HEAD)
    const found = parseEntry(text) as StorageHead | undefined
    // A reset is finished even if the partition is too new to be used.
    const head = found?.isResetting ? found : headOf(contents, version)
    const { version: stored = 1, from, resets } = head ?? {}
    if (!head) {
      const first = encodeHead({ version })
      if (await partition.write([[HEAD, first]], [HEAD, undefined])) {
        return { ...contents, entries: new Map([[HEAD, first]]) }
      }
    } else if (head.isResetting) {
      const changes = new Map<string, string | undefined>(keysIn(contents).map((key) => [key, undefined]))
      partition.orders.clear()
      if (await partition.write(changes.set(HEAD, encodeHead({ version: stored, resets })), [HEAD, text])) {
        upgrade.onReset?.(contents)
      }
    } else if (from !== undefined) {
      await migrate(partition, contents, from, upgrade, encodeHead({ version, resets })).catch(async (error) => {
        // The former head goes back, so that the former release can still open the storage.
        await partition
          .write([[HEAD, original ?? encodeHead({ version: from, resets })]], [HEAD, text])
          .catch(() => undefined)
        throw error
      })
    } else if (stored === version) return contents
    else await shutOthersOut(partition, (original = text), encodeHead({ version, resets, from: stored }))
    contents = await partition.read()
    // Each turn changes the head, or finds that another tab has. Otherwise trying again would never end.
    if (contents.entries.get(HEAD) === text) throw changedElsewhere()
  }
}

/** Marks a partition, whatever it holds, to be emptied by the next `openPartition`. */
export async function beginReset(partition: Partition, ownVersion: number, now: number): Promise<void> {
  for (let refused: string | undefined | null = null; ;) {
    const text = (await partition.read(HEAD)).entries.get(HEAD)
    if (text === refused) throw changedElsewhere()
    const version = Math.max(ownVersion, Number((parseEntry(text) as StorageHead | undefined)?.version) || 1)
    const head = encodeHead({ version, resets: [resetsIn(text)[0] + 1, now], isResetting: true })
    if (await shutOthersOut(partition, text, head)) return
    refused = text
  }
}

function shutOthersOut(partition: Partition, former: string | undefined, head: string): Promise<boolean> {
  return partition.write(
    [
      [HEAD, head],
      [LEADER, undefined],
    ],
    [HEAD, former],
  )
}

async function migrate(
  partition: Partition,
  contents: StorageContents,
  from: number,
  upgrade: Upgrade,
  head: string,
): Promise<void> {
  const result = await upgrade.migrate?.(contents, from)
  const changes = new Map<string, string | undefined>(result?.entries)
  if (result && result.records !== contents.records) {
    for (const key of contents.records.map(({ entity, id }) => recordKey(entity, id))) {
      partition.forgetOrder(key)
      changes.set(key, undefined)
    }
    for (const record of result.records) {
      const key = recordKey(record.entity, record.id)
      changes.set(key, encodeRecord(record, partition.orderOf(key), record.data))
    }
  }
  if (await partition.write(changes.set(HEAD, head), [HEAD, contents.entries.get(HEAD)])) result?.onStored?.()
}
