import type { Patch } from '../../patches/patch.js'
import { decodePatch, encodePatch } from '../../protocol/messages.js'
import type { RemotePatch } from '../../protocol/transport.js'
import { damage, parseEntry } from '../../storage/format.js'
import type { StorageContents } from '../../storage/format.js'
import type { StorageError } from '../../storage/storage.js'
import type { SenderState } from '../push/sender.js'

// Besides its head and the confirmed records, a link's partition holds these entries.

/** A random id of the leading tab. Its saves are guarded by it, so a tab that has lost the lead saves nothing. */
export const LEADER = 'leader'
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
}

export interface SavedLink {
  readonly state: SavedLinkState | undefined
  readonly patches: RemotePatch[]
  readonly writes: [id: string, patches: Patch[]][]
  readonly faults: StorageError[]
}

export function encodeWrite(patches: readonly Patch[]): string {
  return JSON.stringify(patches.map(encodePatch))
}

export function writesIn(entries: ReadonlyMap<string, string>, faults: StorageError[] = []): SavedLink['writes'] {
  const writes: SavedLink['writes'] = []
  for (const [key, text] of [...entries]
    .filter(([key]) => key.startsWith(WRITES))
    .sort(([a], [b]) => (a < b ? -1 : 1))) {
    try {
      const patches = (JSON.parse(text) as Patch[]).map(decodePatch)
      if (!patches.every(({ path }) => path.length >= 2)) throw new Error()
      writes.push([key.slice(WRITES.length), patches])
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

export function readLink({ entries, records, damaged }: StorageContents): SavedLink {
  const faults = damaged.length > 0 ? [damage(`${damaged.length} of its records`)] : []
  const patches = records.map(({ entity, id, data, serverId }): RemotePatch => ({
    op: 'add',
    path: [entity, id],
    value: data,
    serverId,
  }))
  return { state: readState(entries), patches, writes: writesIn(entries, faults), faults }
}
