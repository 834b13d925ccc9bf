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

/**
 * A date or a typed array: a value that is not walked into, and that `Object.freeze` cannot protect. Its container
 * keeps it in a private slot behind a getter that hands out copies, so a reader can never change the store.
 */
export type Leaf = Date | NativeArray

export function isObject(value: unknown): value is Data {
  return typeof value === 'object' && value !== null
}

export function isDate(value: unknown): value is Date {
  return isObject(value) && typeof value.getTime === 'function' && kindOf(value) === 'Date'
}

export function isTypedArray(value: unknown): value is NativeArray {
  return ArrayBuffer.isView(value) && Object.hasOwn(TYPED_ARRAYS, kindOf(value))
}

export function isLeaf(value: unknown): value is Leaf {
  return isDate(value) || isTypedArray(value)
}

export function bytesOf(array: NativeArray): Uint8Array {
  return new Uint8Array(array.buffer, array.byteOffset, array.byteLength)
}

export function typedArrayFrom(name: TypedArrayName, bytes: Uint8Array): NativeArray {
  const construct: new (buffer: ArrayBuffer) => NativeArray = TYPED_ARRAYS[name]
  return new construct(bytes.slice().buffer)
}

export function copyLeaf(leaf: Leaf): Leaf {
  return isDate(leaf) ? new Date(leaf.getTime()) : typedArrayFrom(kindOf(leaf) as TypedArrayName, bytesOf(leaf))
}
