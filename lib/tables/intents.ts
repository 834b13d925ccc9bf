import type { StoredRecord } from '../model/record.js'
import type { BoundRelation, Hop } from '../model/schema.js'
import type { Patch } from '../patches/patch.js'
import { RECORD_PATH } from '../patches/patch.js'
import { equalValues } from '../values/equality.js'

// A change shows a record before and after a transaction, but not what was meant. Among several writers that matters:
// adding 1 to 5 is not setting 6, and a cascade deletes a child only for as long as it is one.

/** A number in a record has been added to. */
export interface Increment {
  /** Inside the record. */
  readonly path: readonly string[]
  readonly from: number | null
  /** Null only where an undo has brought that back. */
  readonly to: number | null
  readonly by: number
  /** Set once a server has refused it. An undo then has nothing to take back. */
  isRefused?: true
}

/** A record has been deleted or released, because a relation's `onDelete` says so. */
export interface Cascade {
  readonly relation: BoundRelation
  /** The last hop to the record. */
  readonly hop: Hop
  readonly ownerName: string
  /** The owner and the record, as they were when the cascade reached them. */
  readonly owner: StoredRecord
  readonly record: StoredRecord
  readonly deletes: boolean
}

export type Intent = Increment | Cascade

/** What adding an amount has done, given the stored values around it. A bound, a cast or a hook may have had its say. */
export function incrementOf(
  path: readonly string[],
  from: unknown,
  to: unknown,
  amount: number,
): Increment | undefined {
  if (typeof to !== 'number' || (from !== null && typeof from !== 'number') || to === from) return undefined
  const by = (from ?? 0) + amount === to ? amount : to - (from ?? 0)
  return Number.isFinite(by) ? { path, from, to, by } : undefined
}

/** The amount by which increments alone have led from one value to that of a patch. Undefined if they have not. */
export function amountOf(intents: readonly Intent[], { path, value }: Patch, former: unknown): number | undefined {
  let sum: number | undefined
  let reached = former
  for (const intent of intents) {
    if (!('path' in intent) || !equalValues(intent.path, path.slice(RECORD_PATH))) continue
    if (intent.from !== reached) return undefined
    sum = (sum ?? 0) + (intent.isRefused ? 0 : intent.by)
    reached = intent.to
  }
  return reached === value ? sum : undefined
}

/** The same intents, with one increment at most for each number. After a write of another kind, only the later ones count. */
export function compacted(intents: readonly Intent[]): Intent[] {
  const byPlace = new Map<unknown, Intent>()
  for (const intent of intents) {
    const place = 'path' in intent ? JSON.stringify(intent.path) : intent.relation
    const last = byPlace.get(place) as Increment | undefined
    const follows = 'path' in intent && last?.to === intent.from
    byPlace.set(place, follows ? { ...intent, from: last.from, by: last.by + intent.by } : intent)
  }
  return [...byPlace.values()]
}
