import { kindOf } from './errors.js'

export type Data = Record<string, unknown>

export const TYPED_ARRAYS = {
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
}

export type TypedArrayName = keyof typeof TYPED_ARRAYS
export type NativeArray = (typeof TYPED_ARRAYS)[TypedArrayName]['prototype']

export type MapOrSet = ReadonlyMap<unknown, unknown> | ReadonlySet<unknown>

// These two are spelt out, so that the declarations need neither the DOM's types nor Node's.
interface Url {
  readonly href: string
}
interface BlobOrFile {
  readonly size: number
  readonly type: string
}

/**
 * A built-in value that a patch replaces whole, and that `Object.freeze` cannot protect. Its container keeps it in a
 * private slot, behind a getter that hands out a copy if a reader could change it.
 */
export type Leaf = Date | NativeArray | MapOrSet | Url | BlobOrFile

export function isObject(value: unknown): value is Data {
  return typeof value === 'object' && value !== null
}

export function isDate(value: unknown): value is Date {
  return isObject(value) && typeof value.getTime === 'function' && kindOf(value) === 'Date'
}

export function isTypedArray(value: unknown): value is NativeArray {
  return ArrayBuffer.isView(value) && Object.hasOwn(TYPED_ARRAYS, kindOf(value))
}

/** The built-in class that an object names itself. It is quicker than `kindOf`, and undefined for plain data. */
function tagOf(value: unknown): unknown {
  return isObject(value) ? (value as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag] : undefined
}

export function isMap(value: unknown): value is ReadonlyMap<unknown, unknown> {
  return tagOf(value) === 'Map'
}

export function isMapOrSet(value: unknown): value is MapOrSet {
  return isMap(value) || tagOf(value) === 'Set'
}

export function isUrl(value: unknown): value is Url {
  return tagOf(value) === 'URL'
}

export function isBlob(value: unknown): value is BlobOrFile {
  return tagOf(value) === 'Blob' || tagOf(value) === 'File'
}

export function isLeaf(value: unknown): value is Leaf {
  if (tagOf(value) === undefined) return isDate(value)
  return isTypedArray(value) || isMapOrSet(value) || isUrl(value) || isBlob(value)
}

/** A Map's pairs or a Set's members. */
export function itemsOf(collection: MapOrSet): unknown[] {
  return [...collection]
}

/** A new Map or Set like the given one, whose keys and values have been converted. */
export function mapItems(collection: MapOrSet, convert: (member: unknown) => unknown): MapOrSet {
  return isMap(collection)
    ? new Map(Array.from(collection, ([key, value]) => [convert(key), convert(value)]))
    : new Set(Array.from(collection, (member) => convert(member)))
}

export function bytesOf(array: NativeArray): Uint8Array {
  return new Uint8Array(array.buffer, array.byteOffset, array.byteLength)
}

export function typedArrayFrom(name: TypedArrayName, bytes: Uint8Array): NativeArray {
  const construct: new (buffer: ArrayBuffer) => NativeArray = TYPED_ARRAYS[name]
  return new construct(bytes.slice().buffer)
}

/** A Blob cannot be changed, so it is its own copy. */
export function copyLeaf(leaf: Leaf): Leaf {
  if (isDate(leaf)) return new Date(leaf.getTime())
  if (isTypedArray(leaf)) return typedArrayFrom(kindOf(leaf) as TypedArrayName, bytesOf(leaf))
  if (isMapOrSet(leaf)) return mapItems(leaf, (member) => (isLeaf(member) ? copyLeaf(member) : member))
  return isUrl(leaf) ? new URL(leaf.href) : leaf
}
