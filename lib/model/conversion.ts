import { peekContent } from '../values/container.js'
import { holdsLeaf, mutableCopy } from '../values/copy.js'
import { equalValues } from '../values/equality.js'
import { freezeOver, freezeShown } from '../values/freeze.js'
import { hasClass, holdsInstance, isInstance } from '../values/instance.js'
import { isMapOrSet, isObject } from '../values/leaf.js'
import type { Data } from '../values/leaf.js'
import { looksUnchanged, sameJson, toPlainJson } from '../values/plain-json.js'
import { restoreUnchanged } from '../values/restore-unchanged.js'

export type Convert = (value: unknown) => unknown

/** A `get` and a `set`, either of which may be missing. */
export interface Accessors {
  readonly get: Convert | undefined
  readonly set: Convert | undefined
}

/** The stored value that a shown one was made from. */
interface ShownFrom {
  readonly conversion: Conversion
  readonly stored: unknown
}

/** By the shown values that are or hold instances. */
const origins = new WeakMap<object, ShownFrom>()

/**
 * The user's `get` and `set` for one field. A value has three forms: `set` turns an input into the stored form, and
 * `get` turns that into the shown one. Shown values come back as inputs all the time, so they must be recognised.
 */
export class Conversion implements Accessors {
  constructor(
    readonly get: Convert | undefined,
    readonly set: Convert | undefined,
    /** The cast alone, without the mutator that wraps it. */
    readonly cast: Accessors,
  ) {}

  /** Plain data is frozen. An instance, a Map or a Set that `get` returns is the user's to keep as it is. */
  show(stored: unknown): unknown {
    if (!this.get) return stored
    const made = this.get(mutableCopy(stored))
    if (!isObject(made)) return made
    const shown = hasClass(made) && !Array.isArray(made) ? made : (freezeShown(made) as object)
    if (holdsInstance(shown)) origins.set(shown, { conversion: this, stored })
    return shown
  }

  /** The stored value behind an instance that a read has shown and nobody has changed since, or else undefined. */
  storedBehind(given: unknown): unknown {
    const origin = isObject(given) ? origins.get(given) : undefined
    if (origin?.conversion !== this) return undefined
    const { set } = this
    const fresh = this.show(origin.stored)
    // Only `set` can tell for sure, since an instance may hold what neither its members nor its JSON show.
    const isSame = attempt(
      () => looksUnchanged(given, fresh) || (set ? equalValues(set(given), set(fresh)) : sameJson(given, fresh)),
    )
    return isSame ? origin.stored : undefined
  }

  /** Whether an input is what a read shows of a stored value, or the JSON of that. */
  shows(stored: unknown, given: unknown): boolean {
    return !isInstance(given) && attempt(() => sameJson(this.show(stored), plainData(given)))
  }

  /**
   * Whether an input is the stored form, where that is what `$toJson` or `toPlain` would give for want of a better one.
   */
  isExportOf(stored: unknown, given: unknown): boolean {
    return (
      !!this.set &&
      !isInstance(given) &&
      attempt(() => sameJson(stored, plainData(given)) && !undoes(this, toPlainJson(this.show(stored)), stored))
    )
  }

  /**
   * For a `get` that is only for display: an edited copy of what it showed, with each part that is unchanged as stored.
   */
  withoutDisplay(stored: unknown, given: unknown): unknown {
    if (!this.get || !isObject(stored) || !isObject(given)) return given
    let result: unknown = given
    attempt(() => {
      const shown = this.show(stored)
      // A `set` that leaves the stored form as it is can be given parts of that.
      const { set } = this
      if (set && (undoes(this, shown, stored) || !gives(set, stored, stored))) return false
      result = restoreUnchanged(plainData(given), shown, mutableCopy(stored))
      return true
    })
    return result
  }

  /** The JSON of a shown value. An instance whose JSON `set` would not take back gives the stored form instead. */
  toJson(shown: unknown, stored: unknown): unknown {
    const json = toPlainJson(shown)
    if (!holdsInstance(shown)) return json
    const plain = toPlainJson(stored)
    const isEnough = this.set ? equalValues(json, plain) || undoes(this, json, stored) : !equalValues(json, {})
    return isEnough ? json : plain
  }

  /** Runs `set`. One that takes only the instances of `get` cannot read the stored form, which then stays as it is. */
  write(given: unknown): unknown {
    const { set } = this
    if (!set) return given
    const isStored = (): boolean =>
      attempt(() => {
        const shown = this.show(plainData(given))
        return holdsInstance(shown) && equalValues(set(shown), given)
      })
    try {
      const value = set(given)
      return (value === undefined || value !== value) && isStored() ? given : value
    } catch (error) {
      if (isTypeError(error) && isStored()) return given
      throw error
    }
  }
}

/** Whether reads made two shown values of equal stored ones, and nobody has changed the second since. */
export function sameOrigin(a: unknown, b: unknown): boolean {
  const origin = isObject(a) ? origins.get(a) : undefined
  const stored = origin?.conversion.storedBehind(b)
  return stored !== undefined && equalValues(stored, origin!.stored)
}

/** A copy of a shown value that its receiver may change. Instances cannot be copied, so `get` makes them anew. */
export function shownAfresh(shown: unknown): unknown {
  const origin = isObject(shown) ? origins.get(shown) : undefined
  if (!origin) return mutableCopy(shown)
  const copy = mutableCopy(origin.conversion.show(origin.stored)) as object
  origins.set(copy, origin)
  return copy
}

/** Whether `set` turns a shown value back into the stored one. A change of unit counts even if it rounds. */
export function undoes({ get, set }: Accessors, shown: unknown, stored: unknown): boolean {
  if (!set) return false
  if (gives(set, shown, stored)) return true
  const comesBack = (): boolean => Math.abs(Number(get!(set(shown))) / Number(shown) - 1) < 1e-9
  return typeof shown === 'number' && typeof stored === 'number' && !gives(set, stored, stored) && attempt(comesBack)
}

function gives(set: Convert, input: unknown, stored: unknown): boolean {
  return attempt(() => equalValues(set(mutableCopy(input)), mutableCopy(stored)))
}

/** A function throws this when it is given another type than it was written for. Any other error is its own refusal. */
export function isTypeError(error: unknown): boolean {
  return (error as Error | undefined)?.name === 'TypeError'
}

/** The user's functions are asked about values that they were not written for, so an error means no. */
export function attempt(test: () => boolean): boolean {
  try {
    return test()
  } catch {
    return false
  }
}

/** It throws for an input that is cyclic, too large, or holds an instance. */
function plainData(given: unknown): unknown {
  return freezeOver(undefined, given, undefined, () => {
    throw new TypeError('An instance is no stored value.')
  })
}

/** Copies of those members of a shown record that hold a Map, a Set or an instance, which immer cannot draft. */
export function undraftableIn(shown: Readonly<Data>): [name: string, copy: unknown][] {
  const copies: [string, unknown][] = []
  for (const name of Object.keys(shown)) {
    const value = peekContent(shown, name)
    if (isObject(value) && (origins.has(value) || holdsLeaf(value, isMapOrSet))) copies.push([name, shownAfresh(value)])
  }
  return copies
}

export function hasOrigin(shown: unknown): boolean {
  return isObject(shown) && origins.has(shown)
}
