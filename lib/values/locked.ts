import { isLeaf, isMapOrSet } from './leaf.js'
import type { Leaf, MapOrSet } from './leaf.js'

/** The stored Maps and Sets that hold a leaf, such as a date, which a reader could change. */
const holdingLeaves = new WeakSet<object>()

function refuseChange(): never {
  throw new TypeError('A stored Map or Set cannot be changed. Save a new one, or change it in a recipe.')
}

/** Makes a Map or Set refuse changes, so that readers can share it. Its members must already belong to the store. */
export function lock(collection: MapOrSet): MapOrSet {
  if ([...collection.keys(), ...collection.values()].some(isLeaf)) holdingLeaves.add(collection)
  for (const name of ['set', 'add', 'delete', 'clear']) {
    if (name in collection) Object.defineProperty(collection, name, { value: refuseChange })
  }
  return Object.freeze(collection)
}

/** Whether each reader must be given a copy of a leaf. */
export function needsCopy(leaf: Leaf): boolean {
  return !isMapOrSet(leaf) || holdingLeaves.has(leaf)
}
