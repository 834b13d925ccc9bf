import { kindOf } from '../values/errors.js'
import { isObject } from '../values/leaf.js'

/**
 * A text that differs whenever two grants do. Undefined if the grant may hold state that cannot be seen from outside,
 * as a function's closure or an instance's private fields do.
 */
export function fingerprintOf(grant: object): string | undefined {
  const seen = new Map<object, number>()
  let isOpaque = false

  const describe = (value: unknown): unknown => {
    if (typeof value === 'function' || typeof value === 'symbol') isOpaque = true
    if (!isObject(value)) return `${typeof value} ${String(value)}`
    if (seen.has(value)) return seen.get(value)
    seen.set(value, seen.size)
    const kind = kindOf(value)
    if (kind === 'Date') return [kind, Number(value)]
    if (kind === 'URL' || kind === 'RegExp') return [kind, String(value)]
    if (kind === 'Set' || kind === 'Map' || kind.endsWith('Array')) {
      return [kind, Array.from(value as unknown as Iterable<unknown>, describe)]
    }
    // A plain object is told by the length of its prototype chain, which also holds for one from another realm.
    const prototype: object | null = Object.getPrototypeOf(value)
    if (kind !== 'Object' || (prototype && Object.getPrototypeOf(prototype))) return (isOpaque = true)
    return Reflect.ownKeys(value).map((name) => [describe(name), describe(Reflect.get(value, name))])
  }

  const description = describe(grant)
  return isOpaque ? undefined : JSON.stringify(description)
}
