import { Model } from '../model/model.js'
import { blankOf, extendRecord } from '../model/record.js'
import type { StoredRecord } from '../model/record.js'
import { schemaOfRecord } from '../model/schema.js'
import { inheritSource, sourceOf } from '../model/source.js'
import { peek, peekOwn } from '../values/container.js'
import { sameScalar } from '../values/equality.js'
import { tokenAt, tokenOf } from '../values/key.js'
import { isObject } from '../values/leaf.js'
import type { Data } from '../values/leaf.js'

/** A recursive include can be deeper than the stack. What lies below this many objects and arrays is not shared. */
const MAX_LEVELS = 500

/** What tells a row from the others of its list. */
export function rowIdentity(row: unknown): unknown {
  if (row instanceof Model) return tokenAt(row, schemaOfRecord(row).keyFields) ?? row
  return (isObject(row) ? tokenOf(row.id) : undefined) ?? row
}

/** Whether two rows show the same attribute. A `get` cast may make a new object of the same stored value. */
function sameAttribute(a: StoredRecord, b: StoredRecord, name: string): boolean {
  if (sameScalar(peekOwn(a, name), peek(b, name))) return true
  const storedA = sourceOf(a)
  const storedB = storedA && sourceOf(b)
  return (
    !!storedB &&
    Object.hasOwn(a, name) &&
    Object.hasOwn(storedB, name) &&
    sameScalar(peek(storedA, name), peek(storedB, name))
  )
}

/** Whether two rows show the same values. Their joined rows are compared by identity. */
export function sameRow(a: StoredRecord, b: StoredRecord, pivotName?: string): boolean {
  if (a === b) return true
  if (a.constructor !== b.constructor) return false
  const names = Object.keys(b)
  for (const name of names) {
    const same = name === pivotName ? sameRow(a[name] as Data, b[name] as Data) : sameAttribute(a, b, name)
    if (!same) return false
  }
  return names.length === Object.keys(a).length
}

/**
 * Keeps identities across results that were computed apart, such as before and after a parameter changed: every
 * part of the next result that equals a part of the previous one is replaced by it.
 */
export class StructuralSharing {
  private readonly replacements = new WeakMap<object, unknown>()
  private readonly visiting = new Set<object>()

  share(previous: unknown, next: unknown): unknown {
    if (previous === next || !isShareable(previous) || !isShareable(next)) return next
    if (this.replacements.get(next) === previous) return previous
    if (previous.constructor !== next.constructor || this.visiting.has(next) || this.visiting.size > MAX_LEVELS) {
      return next
    }
    this.visiting.add(next)
    const shared = Array.isArray(next)
      ? this.shareList(previous as Data & unknown[], next)
      : this.shareObject(previous, next)
    this.visiting.delete(next)
    this.replacements.set(next, shared)
    return shared
  }

  private shareList(previous: readonly unknown[], next: readonly unknown[]): readonly unknown[] {
    let byIdentity: Map<unknown, unknown> | undefined
    const shared = next.map((row, at) => {
      const twin = previous[at]
      if (!isObject(row) || row === twin) return row
      if (twin !== undefined && this.replacements.get(row) === twin) return twin
      const identity = rowIdentity(row)
      if (identity === rowIdentity(twin)) return this.share(twin, row)
      byIdentity ??= new Map(previous.map((item) => [rowIdentity(item), item]))
      return this.share(byIdentity.get(identity), row)
    })
    return sameItems(shared, previous) ? previous : sameItems(shared, next) ? next : Object.freeze(shared)
  }

  private shareObject(previous: Data, next: Data): Data {
    const names = Object.keys(next)
    const values = names.map((name) =>
      sameAttribute(previous, next, name)
        ? peek(previous, name)
        : this.share(peekOwn(previous, name), peek(next, name)),
    )
    const holds = (row: Data): boolean => names.every((name, at) => sameScalar(peekOwn(row, name), values[at]))
    if (names.length === Object.keys(previous).length && holds(previous)) return previous
    if (holds(next)) return next
    const copy = extendRecord(blankOf(next), {}, names, values)
    inheritSource(copy, next)
    return copy
  }
}

function isShareable(value: unknown): value is Data {
  return isObject(value) && (value instanceof Model || Array.isArray(value) || value.constructor === Object)
}

export function sameItems(a: readonly unknown[], b: readonly unknown[]): boolean {
  if (a.length !== b.length) return false
  for (let at = 0; at < a.length; at++) if (a[at] !== b[at]) return false
  return true
}
