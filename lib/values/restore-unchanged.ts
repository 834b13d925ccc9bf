import { assign, isData, peek, peekContent, peekOwn } from './container.js'
import { mutableCopy } from './copy.js'
import { equalValues } from './equality.js'
import { isObject } from './leaf.js'
import { contentOf } from './marks.js'
import { toTagged } from './tagged-json.js'

/**
 * Undoes a transformation that has no inverse, as far as its result has been left alone. `edited` is a changed copy of
 * `shown`, which was made from `stored`. Each part that is still as it was shown is replaced by the stored part.
 */
export function restoreUnchanged(edited: unknown, shown: unknown, stored: unknown): unknown {
  if (equalValues(edited, shown)) return mutableCopy(stored)
  if (Array.isArray(edited) && Array.isArray(shown) && Array.isArray(stored)) return restoreItems(edited, shown, stored)
  if (!isData(edited) || !isData(shown) || !isData(stored)) return edited
  const names = Object.keys(edited)
  // An object that has nothing of the shown one is a replacement, and no edit.
  if (!names.some((name) => equalValues(peek(edited, name), peekOwn(shown, name)) || isObject(edited[name]))) {
    return edited
  }
  const result = {}
  for (const name of Object.keys(stored)) {
    if (!Object.hasOwn(shown, name)) assign(result, name, mutableCopy(peek(stored, name)))
  }
  for (const name of names) {
    assign(result, name, restoreUnchanged(peek(edited, name), peekOwn(shown, name), contentOf(peekOwn(stored, name))))
  }
  return result
}

function restoreItems(edited: readonly unknown[], shown: readonly unknown[], stored: readonly unknown[]): unknown {
  // Only a list that was mapped item by item tells which stored item a shown one stands for.
  if (shown.length !== stored.length) return edited
  const nameOf = (item: unknown): string => JSON.stringify(toTagged(mutableCopy(item), String))
  const storedNames = new Set(Array.from(stored, nameOf))
  const shownNames = Array.from(shown, nameOf)
  if (shownNames.every((name) => storedNames.has(name))) return edited
  const places = new Map(shownNames.map((name, at) => [name, at]))
  return Array.from(edited, (item, at) => {
    const name = nameOf(item)
    const place = shownNames[at] === name ? at : (places.get(name) ?? (edited.length === shown.length ? at : undefined))
    return place === undefined ? item : restoreUnchanged(item, peek(shown, place), peekContent(stored, String(place)))
  })
}
