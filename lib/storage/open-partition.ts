import { encodeRecord, HEAD, keysIn, LEADER, parseEntry, recordKey } from './format.js'
import type { SavedRecord, StorageContents } from './format.js'
import { changedElsewhere, encodeHead, headOf } from './head.js'
import type { Head } from './head.js'
import type { Partition } from './partition.js'

// Migrating and resetting read everything and then write everything, while other tabs may still be saving. So both first
// put a new head in place, which shuts those tabs out and says what has begun. Whoever finds such a head finishes the job.

/** How often a reset starts again when another tab changes the head under it. */
const MAX_ATTEMPTS = 5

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
}

/** Reads a partition, after setting it up if it is empty, or migrating it if it is older than `upgrade`. */
export async function openPartition(partition: Partition, upgrade: Upgrade): Promise<StorageContents> {
  const { version } = upgrade
  /** The head from before this tab began to migrate. */
  let original: string | undefined
  for (let contents = await partition.read(); ;) {
    const text = contents.entries.get(HEAD)
    const head = headOf(contents, version)
    const { version: stored = 1, from, resets, isResetting } = head ?? {}
    if (!head || isResetting) {
      const fresh = await replaceAll(partition, contents, encodeHead({ version, resets }))
      if (fresh) return fresh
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

/** Deletes all that a partition holds, whatever its version, and returns what that was. */
export async function resetPartition(partition: Partition, ownVersion: number): Promise<StorageContents> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const text = (await partition.read(HEAD)).entries.get(HEAD)
    const former = parseEntry(text) as Head | undefined
    const head = {
      version: Math.max(ownVersion, Number(former?.version) || 1),
      resets: (Number(former?.resets) || 0) + 1,
    }
    const begun = encodeHead({ ...head, isResetting: true })
    if (!(await shutOthersOut(partition, text, begun))) continue
    const contents = await partition.read()
    // If the head has changed again, another tab has found it and has deleted everything.
    if (contents.entries.get(HEAD) === begun) await replaceAll(partition, contents, encodeHead(head))
    else return { entries: new Map(), records: [], damaged: [] }
    return contents
  }
  throw changedElsewhere()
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

/** Leaves nothing but a new head. Undefined if another tab has changed the head meanwhile. */
async function replaceAll(
  partition: Partition,
  contents: StorageContents,
  head: string,
): Promise<StorageContents | undefined> {
  const changes = new Map<string, string | undefined>(keysIn(contents).map((key) => [key, undefined]))
  partition.orders.clear()
  const isStored = await partition.write(changes.set(HEAD, head), [HEAD, contents.entries.get(HEAD)])
  return isStored ? { entries: new Map([[HEAD, head]]), records: [], damaged: [] } : undefined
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
