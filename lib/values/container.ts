import { copyLeaf, isLeaf, isObject } from './leaf.js'
import type { Data } from './leaf.js'
import { needsCopy } from './locked.js'
import { contentOf, Marked } from './marks.js'

// A container is a stored object or array. It keeps its leaves and marked values in hidden slots, behind getters that
// show a reader a safe, plain value. The store's own code reads past the getters with `peek`, and writes with `put`.

const SLOTS = Symbol('leaves')
const OWNER = Symbol('owner')
type Slots = Data & { [OWNER]: object }
type Container = Data & { [SLOTS]?: Slots }

/** An object of named values: no array, leaf or marked value. */
export function isData(value: unknown): value is Data {
  return isObject(value) && !Array.isArray(value) && !isLeaf(value) && !(value instanceof Marked)
}

/** What a reader is given of a stored member. */
export function shownValue(stored: unknown): unknown {
  const content = contentOf(stored)
  return isLeaf(content) && needsCopy(content) ? copyLeaf(content) : content
}

/** Whether a stored value has a leaf or a mark at any depth below it. */
export function holdsLeavesOrMarks(value: object): boolean {
  return (value as Container)[SLOTS] !== undefined
}

/** Reads a member without copying a leaf or dropping a mark. The result must not reach a user. */
export function peek(container: object, name: string | number): unknown {
  const slots = (container as Container)[SLOTS]
  // immer copies hidden properties too, so a copy that has been changed may carry the slots of its original.
  return (slots !== undefined && slots[OWNER] === container ? slots[name] : undefined) ?? (container as Data)[name]
}

/** Like `peek`, without the mark. */
export function peekContent(container: object, name: string): unknown {
  return contentOf(peek(container, name))
}

/** Like `peek`, for names that come from data and so may be those of `Object.prototype`. */
export function peekOwn(container: object, name: string | number): unknown {
  return Object.hasOwn(container, name) ? peek(container, name) : undefined
}

/** Adds a member to a container under construction. An object value must already belong to the store. */
export function put(container: object, name: string | number, value: unknown): void {
  if (isObject(value)) {
    if (isLeaf(value) || value instanceof Marked) {
      slotsOf(container)[name] = value
      Object.defineProperty(container, name, leafGetter(name))
      return
    }
    if (holdsLeavesOrMarks(value)) slotsOf(container)
  }
  assign(container, name, value)
}

/** Sets an own property, also one called `__proto__`. */
export function assign(container: object, name: string | number, value: unknown): void {
  if (name !== '__proto__') (container as Data)[name] = value
  else Object.defineProperty(container, name, { value, enumerable: true, writable: true, configurable: true })
}

function slotsOf(container: object): Data {
  if (!holdsLeavesOrMarks(container)) {
    const slots: Slots = Object.create(null)
    slots[OWNER] = container
    Object.defineProperty(container, SLOTS, { value: slots })
  }
  return (container as Container)[SLOTS]!
}

// Records that share a getter share a hidden class. Names come from data, so the cache is bounded.
const getters = new Map<string | number, PropertyDescriptor>()

function leafGetter(name: string | number): PropertyDescriptor {
  let getter = getters.get(name)
  if (!getter) {
    getter = {
      enumerable: true,
      get(this: Container): unknown {
        return shownValue(this[SLOTS]![name])
      },
    }
    if (getters.size < 1000) getters.set(name, getter)
  }
  return getter
}
