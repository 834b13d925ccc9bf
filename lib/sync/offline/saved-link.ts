import { withNotes } from '../../patches/notes.js'
import type { NotedPatch } from '../../patches/notes.js'
import { isWhole, RECORD_PATH } from '../../patches/patch.js'
import { decodePatch, encodePatch } from '../../protocol/messages.js'
import type { RemotePatch } from '../../protocol/pages.js'
import { damage, parseEntry } from '../../storage/format.js'
import type { StorageContents } from '../../storage/format.js'
import type { StorageError } from '../../storage/storage.js'
import type { Table } from '../../tables/table.js'
import type { Data } from '../../values/leaf.js'
import type { SenderState } from '../push/sender.js'
import { likelyDefaults } from '../rebase/creations.js'
import type { RefusedWrite, Rekey, SavedWrite } from '../rebase/state-update.js'

// Besides its head, its leader and the confirmed records, a link's partition holds these entries.

export const STATE = 'state'
/** The start of the key of each pending write, which its id follows. */
export const WRITES = 'w/'

/** What a client must remember of its dealings with the server. */
export interface ClientState extends SenderState {
  readonly cursor?: string | undefined
}

export interface SavedLinkState extends ClientState {
  /** Counts the updates that leaders have published, so that a follower notices one that it has missed. */
  readonly revision: number
  /** The records are a whole state from the server. */
  readonly ready: boolean
  /** The entities that this holds for. The first release did not store them. */
  readonly entities?: readonly string[] | undefined
  /** The entities of which the storage has only the rows that queries need. */
  readonly onDemand?: readonly string[] | undefined
  /** The latest rejections, for a tab that has missed the news of one. */
  readonly refused?: readonly RefusedWrite[] | undefined
}

export interface SavedLink {
  readonly state: SavedLinkState | undefined
  readonly patches: RemotePatch[]
  readonly writes: SavedWrite[]
  readonly faults: StorageError[]
}

/** A write is stored as a list of patches, so the first one holds its `rekeys`. */
type StoredPatch = NotedPatch & { readonly rekeys?: readonly Rekey[] | undefined }

export function encodeWrite(patches: readonly NotedPatch[], rekeys?: readonly Rekey[]): string {
  // A new record always lists its defaults, so that it is not taken for one from a release that did not note them.
  const encode = (patch: NotedPatch, at: number): StoredPatch => ({
    ...(isWhole(patch, 'add') && { defaults: [] }),
    ...encodePatch(patch),
    undoes: patch.undoes,
    rekeys:
      at === 0
        ? rekeys?.map(({ key, ...rekey }) => ({ ...rekey, key: typeof key === 'bigint' ? String(key) : key }))
        : undefined,
  })
  return JSON.stringify(patches.map(encode))
}

function decodeWrite(stored: readonly StoredPatch[], tables: ReadonlyMap<string, Table>): NotedPatch[] {
  return stored.map((encoded) => {
    const patch = decodePatch(encoded)
    if (patch.path.length < RECORD_PATH) throw new Error('The path names no record.')
    const table = isWhole(patch, 'add') && !encoded.defaults ? tables.get(patch.path[0] as string) : undefined
    return withNotes(patch, {
      undoes: encoded.undoes,
      defaults: table && likelyDefaults(table.schema, patch.value as Data),
    })
  })
}

/** The pending writes among some entries, oldest first. */
export function writesIn(
  entries: ReadonlyMap<string, string>,
  tables: ReadonlyMap<string, Table>,
  faults: StorageError[] = [],
): SavedWrite[] {
  const writes: SavedWrite[] = []
  for (const key of [...entries.keys()].filter((each) => each.startsWith(WRITES)).sort()) {
    try {
      const stored: StoredPatch[] = JSON.parse(entries.get(key)!)
      writes.push([key.slice(WRITES.length), decodeWrite(stored, tables), stored[0]?.rekeys])
    } catch {
      faults.push(damage('a pending write'))
    }
  }
  return writes
}

export function readState(entries: ReadonlyMap<string, string>): SavedLinkState | undefined {
  if (!entries.has(STATE)) return undefined
  const state = parseEntry(entries.get(STATE)) as SavedLinkState | undefined
  const hasFlights = Array.isArray(state?.flights) && state.flights.every((flight) => Array.isArray(flight?.[1]))
  if (hasFlights && typeof state!.clientId === 'string' && Number.isInteger(state!.lastId)) return state
  throw damage('the state of its link')
}

export function readLink(
  { entries, records, damaged }: StorageContents,
  tables: ReadonlyMap<string, Table>,
): SavedLink {
  const faults = damaged.length > 0 ? [damage(`${damaged.length} of its records`)] : []
  const patches = records.map(({ entity, id, data, serverId }): RemotePatch => ({
    op: 'add',
    path: [entity, id],
    value: data,
    serverId,
  }))
  return { state: readState(entries), patches, writes: writesIn(entries, tables, faults), faults }
}

export interface SessionStart {
  /** The client to connect as. Without it, it is a new one. */
  readonly saved?: ClientState | undefined
  /** The ids of the stored writes that this link cannot send. */
  readonly heldWrites?: ReadonlySet<string>
}
