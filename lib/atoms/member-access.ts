import { AtomError } from './errors.js'
import { cellOf } from './kinds.js'

/**
 * Lets a class's members be read as properties. The proxy sits behind the class in the prototype chain, so instances
 * stay ordinary objects, and a method always wins over a member of the same name.
 */
export function exposeMembers<A extends object>(prototype: A, find: (atom: A, name: string) => unknown): void {
  const member = (atom: A, name: string | symbol): unknown =>
    typeof name === 'string' && cellOf(atom) ? find(atom, name) : undefined
  const behind = new Proxy(Object.create(Object.getPrototypeOf(prototype)), {
    get: (base, name, atom) => (name in base ? Reflect.get(base, name, atom) : member(atom, name)),
    set(base, name, value, atom) {
      if (name in base || member(atom, name) === undefined) return Reflect.set(base, name, value, atom)
      throw new AtomError('BAD_ATTRIBUTE', `${String(name)} cannot be assigned. Call its set().`, cellOf(atom)!.place)
    },
  })
  Object.setPrototypeOf(prototype, behind)
}
