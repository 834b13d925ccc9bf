import { current, Immer, isDraft } from 'immer'
import { sameOrigin, undraftableIn } from '../model/conversion.js'
import { WriteError } from '../model/errors.js'
import { keyOf, mergeRecord } from '../model/record.js'
import type { StoredRecord } from '../model/record.js'
import { schemaOfRecord } from '../model/schema.js'
import type { WriteContext } from '../model/write-context.js'
import { assign, holdsLeavesOrMarks, isData, peek, put } from '../values/container.js'
import { thawLeaves } from '../values/copy.js'
import { equalValues } from '../values/equality.js'
import { isObject } from '../values/leaf.js'
import type { Data } from '../values/leaf.js'

// The store freezes its own copies. immer's freezing would reach the objects that a recipe assigns.
const immer = /* @__PURE__ */ new Immer({ autoFreeze: false })

/** What a recipe did to a record: the attributes that it set, and those that it deleted. */
export interface Edits {
  readonly input: Data
  readonly removed: readonly string[]
  /** A field that it gave another value in the object that it returned, while it left the draft as it was. */
  readonly ignored?: string | undefined
}

/** Runs a recipe on an immer draft of the record. Returns undefined if the recipe returned false and `mayCancel`. */
export function draftEdits(
  shown: StoredRecord,
  recipe: (draft: Data) => unknown,
  mayCancel: boolean,
): Edits | undefined {
  let verdict: unknown
  let ignored: string | undefined
  const base = thawLeaves(shown)
  const undraftable = undraftableIn(shown)
  const result = immer.produce(base, (draft) => {
    // immer cannot follow changes inside these, so the recipe gets copies of its own, which are compared afterwards.
    for (const [name, value] of undraftable) draft[name] = value
    const untouched = undraftable.length > 0 ? current(draft) : base
    verdict = recipe(draft)
    // The verdict may be a draft, as from `draft.tags.sort()`, and immer revokes those when this function returns.
    refusePromise(verdict, 'A recipe or hook')
    // As in immer, a recipe may return a new record instead. But `(draft) => (draft.a = {})` returns an object too, so
    // only an object with the record's key counts as one.
    const next = verdict
    if (mayCancel || !isData(next) || isDraft(next) || !isUntouched(current(draft), untouched)) return
    const { keyFields, columnsByName } = schemaOfRecord(shown)
    if (keyFields.every((name) => next[name] === shown[name])) Object.assign(draft, next)
    else if (Object.keys(next).every((name) => columnsByName.has(name) && !keyFields.includes(name))) {
      ignored = Object.keys(next).find((name) => next[name] !== shown[name])
    }
  })
  if (verdict === false && mayCancel) return undefined
  const input: Data = {}
  for (const name of Object.keys(result)) {
    const before = peek(shown, name)
    const value = result[name]
    const isSame =
      value === before || sameOrigin(before, value) || (holdsLeavesOrMarks(shown) && equalValues(before, value))
    if (!isSame) assign(input, name, value)
  }
  return { input, removed: Object.keys(shown).filter((name) => !Object.hasOwn(result, name)), ignored }
}

function isUntouched(now: Data, before: Data): boolean {
  return (
    now === before ||
    Object.keys(now).every((name) => now[name] === before[name] || equalValues(now[name], before[name]))
  )
}

export function refusePromise(result: unknown, subject: string): void {
  if (!isObject(result) || typeof result.then !== 'function') return
  // If the promise rejected unhandled, that would end the process and hide the error below.
  result.then(undefined, () => undefined)
  throw new WriteError(
    'BAD_TRANSACTION',
    `${subject} returned a promise, but writes are synchronous. Await first, then write.`,
  )
}

/** The record with the edits cast and applied. A declared attribute that was deleted returns to its default. */
export function applyEdits(record: StoredRecord, { input, removed }: Edits, context: WriteContext): StoredRecord {
  const schema = schemaOfRecord(record)
  if (removed.length === 0) return mergeRecord(schema.concrete(input, record), record, input, context)
  if (removed.some((name) => schema.keyFields.includes(name))) throw keyChanged(record)
  const rest = new schema.Blank()
  for (const name of Object.keys(record)) if (!removed.includes(name)) put(rest, name, peek(record, name))
  const result = mergeRecord(schema.concrete(input, record), Object.freeze(rest), input, context)
  return equalValues(result, record) ? record : result
}

export function keyChanged(record: StoredRecord): WriteError {
  const schema = schemaOfRecord(record)
  const place = { entity: schema.entity, key: keyOf(schema, record) }
  return new WriteError('KEY_CHANGED', 'a primary key cannot change. Save a new record and destroy this one.', place)
}
