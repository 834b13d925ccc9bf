import { isData } from '../values/container.js'
import type { Data } from '../values/leaf.js'
import { toTagged } from '../values/tagged-json.js'
import type { ListAnswer } from './queries.js'

// A client that reconnects names what it has by digests, and is sent only what differs. So nothing rests on a cursor,
// a log or a memory of that client, and rows from a storage or from server rendering are checked like any others.

/** 64 bits that tell texts apart, but keep no secret. */
export function digestOf(text: string): string {
  let [low, high] = [0x811c9dc5, 0x9e3779b9]
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at)
    low = Math.imul(low ^ code, 0x01000193)
    high = Math.imul(high ^ code, 0x85ebca6b)
    high ^= high >>> 15
  }
  return (low >>> 0).toString(36) + (high >>> 0).toString(36).padStart(7, '0')
}

export function digestOfRow(record: Data, serverId: number | undefined): string {
  return digestOfJson([serverId, toTagged(record)])
}

export function digestOfLists(lists: Iterable<readonly [name: string, list: ListAnswer]>): string {
  return digestOfJson(Object.fromEntries(lists))
}

/** The order of an object's members depends on its history, so it does not count. */
function digestOfJson(json: unknown): string {
  const byName = ([a]: [string, unknown], [b]: [string, unknown]): number => (a < b ? -1 : 1)
  return digestOf(
    JSON.stringify(json, (_, value) =>
      isData(value) ? Object.fromEntries(Object.entries(value).sort(byName)) : value,
    ),
  )
}
