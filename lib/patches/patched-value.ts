import { isData, peek } from '../values/container.js'
import { EntityStoreError } from '../values/errors.js'
import type { Data } from '../values/leaf.js'
import { clamp, contentOf, markOf, withMark } from '../values/marks.js'
import { isElementId } from './element-ids.js'
import { canHold, memberOf, withMembers } from './members.js'
import { RECORD_PATH } from './patch.js'
import type { Patch } from './patch.js'

/** A patch finds nothing to change, because another write has removed it. */
export class PatchConflict extends EntityStoreError<'RECORD_DELETED' | 'CONFLICT'> {
  override readonly name = 'PatchConflict'
}

/**
 * A value to which patches are being applied. It only notes each change, and copies an object or a list once, when the
 * result is read. So n patches inside one value cost n, and not n copies of it.
 */
export class PatchedValue {
  private members: Map<string, PatchedValue> | undefined

  /** Undefined stands for absent. */
  constructor(private base: unknown) {}

  get exists(): boolean {
    return this.base !== undefined
  }

  /** The value with the patches so far. It shares what they leave alone. */
  get result(): unknown {
    const changes = [...(this.members ?? [])]
      .map(([name, member]) => [name, member.result] as const)
      .filter(([name, value]) => !Object.is(value, memberOf(this.base, name)))
    return changes.length > 0 ? withMembers(this.base, changes) : this.base
  }

  /** Applies a patch to this value, which is a record. One that does not fit throws, and changes nothing. */
  applyToRecord(patch: Patch): void {
    const { op, path, value, defaults } = patch
    if (path.length > RECORD_PATH) {
      if (this.exists) return this.applyBelow(patch, RECORD_PATH)
      const place = { entity: String(path[0]), key: path[1] }
      throw new PatchConflict('RECORD_DELETED', 'the record has been deleted.', place)
    }
    if (op !== 'add' || !this.exists || !isData(value)) return this.set(op === 'remove' ? undefined : value)
    // Adding a record that exists writes each attribute that was given, so the last write still wins per attribute.
    const skipped = new Set(defaults)
    for (const name of Object.keys(value)) if (!skipped.has(name)) this.member(name).set(peek(value as Data, name))
  }

  /** Applies a patch whose path, from `depth` on, leads into this value. */
  applyBelow(patch: Patch, depth: number): void {
    const { op, path, defaults, by } = patch
    const name = String(path[depth])
    const member = this.member(name)
    if (!member.exists) {
      if (op === 'remove') return
      // An edit does not bring back a list element that has been removed.
      if (!canHold(this.base, name) || (op !== 'add' && isElementId(name))) {
        const place = { entity: String(path[0]), key: path[1], field: path.slice(RECORD_PATH, depth).join('.') }
        throw new PatchConflict('CONFLICT', 'the value that was edited has been removed or replaced.', place)
      }
    }
    if (depth < path.length - 1) member.applyBelow(patch, depth + 1)
    else if (op === 'remove') member.set(undefined)
    else if (by !== undefined && member.exists) member.add(by, patch)
    else if (!(member.exists && defaults?.includes(name))) member.set(peek(patch, 'value'))
  }

  /** Adds to this value, which is a number or null. A bounded number is clamped, as it is on every other route. */
  add(amount: number, { path }: Patch): void {
    const [mark, count] = [markOf(this.base), contentOf(this.base)]
    if (typeof count !== 'number' && count !== null) {
      const place = { entity: String(path[0]), key: path[1], field: path.slice(RECORD_PATH).join('.') }
      throw new PatchConflict('CONFLICT', 'the value that was incremented is no longer a number.', place)
    }
    this.set(withMark(mark, clamp(mark, (count ?? 0) + amount)))
  }

  private member(name: string): PatchedValue {
    const members = (this.members ??= new Map())
    if (!members.has(name)) members.set(name, new PatchedValue(memberOf(this.base, name)))
    return members.get(name)
  }

  private set(value: unknown): void {
    this.base = value
    this.members = undefined
  }
}
