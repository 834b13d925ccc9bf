import type { Data } from '../values/leaf.js'
import type { Patch } from './patch.js'
import { PatchConflict, PatchedValue } from './patched-value.js'

// Each of these gives a record after some patches, sharing what they leave alone. Undefined stands for no record.

/** Throws a `PatchConflict` if a patch does not fit. */
export function applyPatches(record: Data | undefined, patches: Iterable<Patch>): Data | undefined {
  const patched = new PatchedValue(record)
  for (const patch of patches) patched.applyToRecord(patch)
  return patched.result as Data | undefined
}

/** Applies all the patches, or none if one no longer fits. The server is going to refuse such a pending write too. */
export function replay(record: Data | undefined, patches: readonly Patch[]): Data | undefined {
  return unlessConflict(() => applyPatches(record, patches), record)
}

/** Applies the patches that fit, and skips the others. */
export function applyFitting(record: Data | undefined, patches: Iterable<Patch>): Data | undefined {
  const patched = new PatchedValue(record)
  for (const patch of patches) unlessConflict(() => patched.applyToRecord(patch), undefined)
  return patched.result as Data | undefined
}

/** The result of some work, or `otherwise` if a patch does not fit in it. */
export function unlessConflict<T>(work: () => T, otherwise: T): T {
  try {
    return work()
  } catch (error) {
    if (error instanceof PatchConflict) return otherwise
    throw error
  }
}
