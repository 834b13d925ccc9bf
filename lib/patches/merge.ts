import { peek, put } from '../values/container.js'
import { unlessConflict } from './apply.js'
import { givenAttributes, isFallback, withNotes } from './notes.js'
import type { NotedPatch } from './notes.js'
import { isWhole, RECORD_PATH } from './patch.js'
import type { Patch } from './patch.js'
import { PatchConflict, PatchedValue } from './patched-value.js'
import { patchesByRecord } from './record-name.js'

/** A place in a record that is written as a whole. */
interface WholeWrite {
  readonly op: Patch['op']
  readonly path: Patch['path']
  readonly value: PatchedValue
  /** The attributes of a new record that still hold only their defaults. */
  readonly defaults?: Set<string> | undefined
  /** Set while the place has only been incremented: the sum of the amounts. */
  readonly by?: number | undefined
  readonly unbinds?: true | undefined
}

/**
 * A place in a record. It is either written as a whole, or has places below it that are. Only a default has both, since
 * the edits inside it must also reach a value that the server already has in its place.
 */
interface PatchNode {
  whole?: WholeWrite | undefined
  /** The patch that gives an attribute its default, in case the record lacks it. */
  fallback?: Patch | undefined
  below?: Map<string | number, PatchNode> | undefined
}

/** The fewest patches with the effect of these. What is added and then removed again leaves none. */
export function mergePatches(patches: readonly NotedPatch[]): Patch[] {
  const merged: Patch[] = []
  for (const ofRecord of patchesByRecord(patches).values()) {
    const isFinal = ofRecord.length === 1 || ofRecord.some(({ cause }) => cause)
    // After a remote change, a later patch may not fit the value that an earlier one set. Then they are sent unmerged.
    const few = isFinal ? ofRecord : unlessConflict(() => mergeRecord(ofRecord), ofRecord)
    for (const patch of few) merged.push(patch)
  }
  return merged
}

function mergeRecord(patches: readonly Patch[]): readonly Patch[] {
  const root: PatchNode = {}
  patches.forEach((patch, at) => {
    const isOverlay = at > 0 && isWhole(patch, 'add') && !isWhole(patches[at - 1]!, 'remove')
    for (const part of isOverlay ? givenAttributes(patch) : [patch]) absorb(root, part)
  })
  return collect(root, [])
}

function absorb(root: PatchNode, patch: NotedPatch): void {
  const { op, path, by } = patch
  if (path.length === RECORD_PATH + 1 && op !== 'remove' && !isFallback(patch) && by === undefined) {
    if (root.whole?.defaults?.delete(path[RECORD_PATH] as string)) root.below?.delete(path[RECORD_PATH]!)
  }
  let place = root
  for (let depth = RECORD_PATH; depth < path.length; depth++) {
    const { whole } = place
    if (whole && !whole.defaults?.has(path[depth] as string)) return whole.value.applyBelow(patch, depth)
    const below = (place.below ??= new Map())
    if (!below.has(path[depth])) below.set(path[depth], {})
    place = below.get(path[depth])
  }
  if (isFallback(patch) && place.below && !place.fallback) throw new PatchConflict('CONFLICT', 'a fallback comes late.')
  if (isFallback(patch) && !place.whole) return void (place.fallback ??= patch)
  if (isFallback(patch) && place.whole!.op !== 'remove') return

  if (by !== undefined) return absorbIncrement(place, patch, by)

  const earlier = place.whole?.op
  const net = op === 'remove' || !earlier ? op : earlier === 'add' ? 'add' : 'replace'
  const value = new PatchedValue(op === 'remove' ? undefined : peek(patch, 'value'))
  const defaults = net === 'add' && patch.defaults ? new Set(patch.defaults) : undefined
  const unbinds = patch.unbinds ?? place.whole?.unbinds
  place.below = place.fallback = undefined
  place.whole = op === 'remove' && earlier === 'add' ? undefined : { op: net, path, value, defaults, unbinds }
}

function absorbIncrement(place: PatchNode, patch: Patch, by: number): void {
  const { whole } = place
  if (whole && whole.by === undefined) return whole.value.add(by, patch)
  const value = new PatchedValue(peek(patch, 'value'))
  place.whole = { op: patch.op, path: patch.path, value, by: (whole?.by ?? 0) + by }
}

function collect({ whole, fallback, below }: PatchNode, found: Patch[]): Patch[] {
  if (fallback) found.push(fallback)
  if (whole) {
    const patch = { op: whole.op, path: whole.path }
    if (whole.op !== 'remove') put(patch, 'value', whole.value.result)
    found.push(withNotes(patch, { defaults: [...(whole.defaults ?? [])], by: whole.by, unbinds: whole.unbinds }))
  }
  for (const place of below?.values() ?? []) collect(place, found)
  return found
}
