import { peek, put } from '../values/container.js'
import { applyBelow, PatchConflict } from './apply.js'
import { RECORD_PATH } from './patch.js'
import type { Patch } from './patch.js'
import { patchesByRecord } from './record-name.js'

/** A place in a record: it is either written as a whole, or has places below it that are. */
interface PatchNode {
  patch?: Patch | undefined
  below?: Map<string | number, PatchNode> | undefined
}

/** The fewest patches with the effect of these. What is added and then removed again leaves none. */
export function mergePatches(patches: readonly Patch[]): Patch[] {
  const merged: Patch[] = []
  for (const ofRecord of patchesByRecord(patches).values()) {
    for (const patch of ofRecord.length === 1 ? ofRecord : mergeRecord(ofRecord)) merged.push(patch)
  }
  return merged
}

function mergeRecord(patches: readonly Patch[]): readonly Patch[] {
  const root: PatchNode = {}
  try {
    for (const patch of patches) absorb(root, patch)
  } catch (error) {
    // After a remote change, a later patch may not fit the value that an earlier one set. Then they are sent unmerged.
    if (error instanceof PatchConflict) return patches
    throw error
  }
  return collect(root, [])
}

function absorb(root: PatchNode, patch: Patch): void {
  let place = root
  for (let depth = RECORD_PATH; depth < patch.path.length; depth++) {
    if (place.patch) {
      place.patch = rewrite(place.patch, place.patch.op, applyBelow(peek(place.patch, 'value'), patch, depth))
      return
    }
    const below = (place.below ??= new Map())
    if (!below.has(patch.path[depth])) below.set(patch.path[depth], {})
    place = below.get(patch.path[depth])
  }
  const earlier = place.patch?.op
  place.below = undefined
  if (patch.op === 'remove') place.patch = earlier === 'add' ? undefined : patch
  else place.patch = earlier ? rewrite(patch, earlier === 'add' ? 'add' : 'replace', peek(patch, 'value')) : patch
}

function rewrite({ path }: Patch, op: Patch['op'], value: unknown): Patch {
  const patch = { op, path }
  if (op !== 'remove') put(patch, 'value', value)
  return patch
}

function collect({ patch, below }: PatchNode, found: Patch[]): Patch[] {
  if (patch) found.push(patch)
  for (const place of below?.values() ?? []) collect(place, found)
  return found
}
