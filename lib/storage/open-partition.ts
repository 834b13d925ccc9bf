import { nanoid } from 'nanoid'
import { isData } from '../values/container.js'
import type { Data } from '../values/leaf.js'
import { damage, encodeRecord, FORMAT, HEAD, parseEntry, recordKey } from './format.js'
import type { SavedRecord, StorageContents } from './format.js'
import type { Partition } from './partition.js'
import { StorageError } from './storage.js'

// A partition's `head` entry names its format and the version of the app's models. It also has a random id, and every
// save is guarded by it. So a tab cannot save into a partition that has been cleared or migrated since it was opened.

/** The version of the app's models, and how to bring older records up to it. */
export interface Upgrade {
  readonly version: number
  migrate?(records: readonly SavedRecord[], from: number): Promise<SavedRecord[]>
}

/** Reads a partition, after setting it up if it is empty, or migrating it if it is older than `upgrade`. */
export async function openPartition(partition: Partition, upgrade?: Upgrade): Promise<StorageContents> {
  return upgraded(partition, await partition.read(), upgrade)
}

async function upgraded(partition: Partition, contents: StorageContents, upgrade?: Upgrade): Promise<StorageContents> {
  const head = headOf(contents)
  const [stored, version] = [Number(head?.version ?? NaN), upgrade?.version]
  if (head && (version === undefined || stored === version)) return contents
  if (stored > version!) throw newer(`is at version ${stored}, and the app at ${version}`)

  const changes = new Map<string, string | undefined>()
  let { records } = contents
  if (upgrade?.migrate && stored < version!) {
    for (const key of records.map(({ entity, id }) => recordKey(entity, id))) {
      partition.forgetOrder(key)
      changes.set(key, undefined)
    }
    records = await upgrade.migrate(records, stored)
    for (const record of records) {
      const key = recordKey(record.entity, record.id)
      changes.set(key, encodeRecord(record, partition.orderOf(key), record.data))
    }
  }
  const text = JSON.stringify({ format: FORMAT, version, id: nanoid() })
  const former = contents.entries.get(HEAD)
  if (await partition.write(changes.set(HEAD, text), [HEAD, former])) {
    return { ...contents, records, entries: contents.entries.set(HEAD, text) }
  }
  // Another tab has got there first. If the head has not changed, trying again would never end.
  const now = await partition.read()
  if (now.entries.get(HEAD) === former) throw changedElsewhere()
  return upgraded(partition, now, upgrade)
}

/** The parsed head, or undefined if the partition is empty. It throws if this version cannot use the partition. */
export function headOf({ entries, records, damaged }: StorageContents): Data | undefined {
  if (entries.size + records.length + damaged.length === 0) return undefined
  const head = parseEntry(entries.get(HEAD))
  if (!isData(head) || typeof head.format !== 'number') throw damage('its head')
  if (head.format > FORMAT) throw newer(`is in format ${head.format}, and this version knows ${FORMAT}`)
  return head
}

function newer(difference: string): StorageError {
  return new StorageError('STORAGE_NEWER', `The storage ${difference}. Update the app.`)
}

export function changedElsewhere(): StorageError {
  return new StorageError(
    'STORAGE_CHANGED',
    'The storage has been cleared, or taken over by another link or a newer tab.',
  )
}
