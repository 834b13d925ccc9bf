import { peekOwn } from '../../values/container.js'
import type { Data } from '../../values/leaf.js'
import { contentOf } from '../../values/marks.js'
import { encodeValue, storedKey } from './index-key.js'
import type { KeyKind, KeyRange } from './index-key.js'

export type KeyColumn = readonly [field: string, kind: KeyKind]

/**
 * An ordered index of one entity, whose keys are kept beside the records. It is plain data and needs no model, so every
 * hub on a database keeps every index current, whichever models it has itself.
 */
export interface SideIndex {
  /** The JSON of the other members. Indexes with the same name have the same keys. */
  readonly name: string
  readonly entity: string
  readonly columns: readonly KeyColumn[]
  /** Its keys have further columns, which the reader must not go by. */
  readonly isCut?: true
}

/** Entries sort by key, and then by serial. */
export interface SideEntry {
  readonly key: string
  readonly serial: number
}

export interface EntryEdit extends SideEntry {
  readonly index: SideIndex
}

/** What a commit does to the indexes. Removals come first. Either may already have been made, by a build. */
export interface EntryEdits {
  readonly removed: EntryEdit[]
  readonly added: EntryEdit[]
}

/** A read of an index. The entries come in order only if there is one range. */
export interface EntryScan {
  readonly ranges: readonly KeyRange[]
  readonly limit: number
  /** For one range: the last entry of the page before. */
  readonly after?: SideEntry | undefined
  readonly isDescending?: boolean
}

export interface IndexedChange {
  readonly entity: string
  readonly serial: number
  readonly before: Data | undefined
  readonly after: Data | undefined
}

export function sideIndex(entity: string, columns: readonly KeyColumn[]): SideIndex {
  return { name: JSON.stringify([entity, columns]), entity, columns }
}

export function parseIndex(name: string): SideIndex {
  return sideIndex(...(JSON.parse(name) as [string, KeyColumn[]]))
}

/** How an index is named in the log. */
export function describeIndex({ entity, columns }: SideIndex): string {
  return `${entity}(${columns.map(([field]) => field).join(', ')})`
}

export function keysOf({ columns }: SideIndex, record: Data | undefined): string[] {
  if (!record) return []
  let key = ''
  for (const [field, kind] of columns) {
    const value = contentOf(peekOwn(record, field))
    if (kind !== 'list') key += encodeValue(kind, value)
    else return [...new Set(Array.isArray(value) ? value.map((item) => storedKey(encodeValue(kind, item))) : [])]
  }
  return [storedKey(key)]
}

export function entryEdits(indexes: readonly SideIndex[], changes: readonly IndexedChange[]): EntryEdits {
  const edits: EntryEdits = { removed: [], added: [] }
  for (const index of indexes) {
    for (const { entity, serial, before, after } of changes) {
      if (entity !== index.entity) continue
      if (before && after && index.columns.every(([field]) => peekOwn(before, field) === peekOwn(after, field))) {
        continue
      }
      const [had, has] = [new Set(keysOf(index, before)), keysOf(index, after)]
      for (const key of has) if (!had.delete(key)) edits.added.push({ index, key, serial })
      for (const key of had) edits.removed.push({ index, key, serial })
    }
  }
  return edits
}
