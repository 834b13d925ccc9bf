import { diff } from '../patches/diff.js'
import { LIST_RULES } from '../patches/lists.js'
import type { Patch } from '../patches/patch.js'
import { encodePatch } from '../protocol/messages.js'
import type { Data } from '../values/leaf.js'
import type { RecordAddress, RecordRow } from './hub-database.js'

// The hub writes patches straight as JSON. A stored record then travels without being parsed, and a size is a length.

export function wholeText(op: 'add' | 'replace', { entity, id, json, serial }: RecordRow): string {
  return `{"op":"${op}","path":[${JSON.stringify(entity)},${JSON.stringify(id)}],"value":${json},"serverId":${serial}}`
}

/** A `WireRow`. */
export function rowText({ entity, id, json, serial }: RecordRow): string {
  return `[${JSON.stringify(entity)},${JSON.stringify(id)},${serial},${json}]`
}

export function removalText({ entity, id }: RecordAddress): string {
  return JSON.stringify({ op: 'remove', path: [entity, id] })
}

export function editTexts({ entity, id }: RecordAddress, before: Data, after: Data): string[] {
  const patches: Patch[] = []
  diff([entity, id], before, after, patches, LIST_RULES)
  return patches.map((patch) => JSON.stringify(encodePatch(patch)))
}

export function sizeOfTexts(texts: readonly string[]): number {
  return texts.reduce((sum, { length }) => sum + length, 0)
}
