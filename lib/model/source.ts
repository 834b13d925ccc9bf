import { isObject } from '../values/leaf.js'
import type { Data } from '../values/leaf.js'

const sources = new WeakMap<object, Readonly<Data>>()

/** Its constructor returns the object that it is given, so a subclass puts its private fields on that object. */
class Given {
  constructor(object: object) {
    return object
  }
}

/** A private field is as hidden as an entry in a WeakMap, and costs the garbage collector far less. */
class Sourced extends Given {
  readonly #source: Readonly<Data>

  constructor(blank: object, source: Readonly<Data>) {
    super(blank)
    this.#source = source
  }

  static of(record: object): Readonly<Data> | undefined {
    return #source in record ? record.#source : undefined
  }
}

/** Like `noteSource`, and much faster, for a new copy that has not been frozen yet. */
export function stampSource(blank: Data, source: Readonly<Data>): void {
  new Sourced(blank, source)
}

/** The record in the stored form behind one that was read or made, or behind a plain copy such as `$toJson` gives. */
export function sourceOf(record: object): Readonly<Data> | undefined {
  return (isObject(record) ? Sourced.of(record) : undefined) ?? sources.get(record)
}

export function noteSource<T extends object>(copy: T, source: Readonly<Data> | undefined): T {
  if (source) sources.set(copy, source)
  return copy
}

export function inheritSource<T extends object>(copy: T, original: object): T {
  return noteSource(copy, sourceOf(original))
}

/** A copy of a payload with some attributes laid over it. */
export function withAttributes(input: Data, attributes: Data): Data {
  return inheritSource({ ...input, ...attributes }, input)
}
