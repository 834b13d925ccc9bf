import { peek } from '../values/container.js'
import { copyInto } from '../values/copy.js'
import type { Data } from '../values/leaf.js'
import { RECORD_PATH } from './patch.js'
import type { Patch } from './patch.js'

// A link notes on a patch what its `op`, `path` and `value` cannot say. Notes are not enumerable, so to a transport or
// a test that does not know of them, a patch is still in immer's shape.

export interface NotedPatch extends Patch {
  /** The ids of the pending writes whose changes to this record the patch takes back. */
  readonly undoes?: readonly string[] | undefined
  /** The patch only follows from this relation's `onDelete`. A hub that knows the relation works that out by itself. */
  readonly cause?: readonly [entity: string, relation: string] | undefined
  /** The patch means to take a number's bounds away. Any other plain number may come from a client that missed them. */
  readonly unbinds?: true | undefined
}

export type Notes = Pick<NotedPatch, 'defaults' | 'undoes' | 'by' | 'cause' | 'unbinds'>

/** Puts notes on a patch, and returns it. `notes` may be another patch. */
export function withNotes<P extends Patch>(patch: P, { defaults, undoes, by, cause, unbinds }: Notes): P {
  if (defaults?.length) Object.defineProperty(patch, 'defaults', { value: defaults, enumerable: false })
  if (undoes !== undefined) Object.defineProperty(patch, 'undoes', { value: undoes, enumerable: false })
  if (by !== undefined) Object.defineProperty(patch, 'by', { value: by, enumerable: false })
  if (cause) Object.defineProperty(patch, 'cause', { value: cause, enumerable: false })
  if (unbinds) Object.defineProperty(patch, 'unbinds', { value: unbinds, enumerable: false })
  return patch
}

/** A copy of a patch from the wire, in which the notes are not enumerable. */
export function hideNotes({ defaults, undoes, by, cause, unbinds, ...patch }: NotedPatch): Patch {
  return withNotes(patch, { defaults, undoes, by, cause, unbinds })
}

/** A patch to the same place that has another value, and no notes. */
export function withValue({ op, path }: Patch, stored: unknown): Patch {
  return copyInto({ op, path }, 'value', stored)
}

export function withoutNotes(patch: Patch): Patch {
  return patch.op === 'remove' ? { op: 'remove', path: patch.path } : withValue(patch, peek(patch, 'value'))
}

/** What an `add` of a whole record does to a record that exists: it sets each attribute that was given. */
export function givenAttributes({ path, value, defaults }: Patch): Patch[] {
  return Object.keys(value as Data)
    .filter((name) => !defaults?.includes(name))
    .map((name) => copyInto<Patch>({ op: 'replace', path: [...path, name] }, 'value', peek(value as Data, name)))
}

/** Whether a patch gives one attribute its default, in case the record lacks it. */
export function isFallback({ path, defaults }: Patch): boolean {
  return defaults !== undefined && path.length > RECORD_PATH
}
