import type { Data } from '../values/leaf.js'

const sources = new WeakMap<object, Readonly<Data>>()

/** The record in the stored form behind one that was read or made, or behind a plain copy such as `$toJson` gives. */
export function sourceOf(record: object): Readonly<Data> | undefined {
  return sources.get(record)
}

export function noteSource<T extends object>(copy: T, source: Readonly<Data> | undefined): T {
  if (source) sources.set(copy, source)
  return copy
}

export function inheritSource<T extends object>(copy: T, original: object): T {
  return noteSource(copy, sources.get(original))
}

/** A copy of a payload with some attributes laid over it. */
export function withAttributes(input: Data, attributes: Data): Data {
  return inheritSource({ ...input, ...attributes }, input)
}
