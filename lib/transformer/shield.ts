import { toApiForm } from '../model/api-form.js'
import { Model } from '../model/model.js'
import { assertNesting } from '../model/payload.js'
import { schemaOfRecord } from '../model/schema.js'
import { sourceOf } from '../model/source.js'
import { assign, peekContent, shownValue } from '../values/container.js'
import { isInstance } from '../values/instance.js'
import { isDate, isLeaf, isMapOrSet, isObject } from '../values/leaf.js'
import { hasToJson, toPlainJson } from '../values/plain-json.js'

/** The one member that class-transformer sees of an object which it is not to walk into. */
const DISGUISED = '\0disguised'

/**
 * class-transformer garbles typed arrays, URLs and Blobs, and objects with a member called `constructor` or
 * `__proto__`. Those pass through it as symbols, and are put back afterwards.
 */
export class Shield {
  private readonly hidden = new Map<symbol, unknown>()
  private readonly records = new Map<object, object>()

  /** On the way out, Maps, Sets and cast objects become JSON. */
  constructor(private readonly isOutgoing: boolean) {}

  cover(value: unknown, depth = 0): unknown {
    if (!isObject(value) || isDate(value)) return value
    if (value instanceof Model) return this.coverRecord(value, depth)
    if (isMapOrSet(value) || hasToJson(value)) return this.disguise(value, this.isOutgoing ? toPlainJson(value) : value)
    if (isLeaf(value) || Object.hasOwn(value, 'constructor') || Object.hasOwn(value, '__proto__')) {
      return this.hide(value)
    }
    return mapMembers(value, (member) => this.cover(member, depth))
  }

  uncover(value: unknown): unknown {
    if (typeof value === 'symbol') return this.hidden.has(value) ? this.hidden.get(value) : value
    if (!isObject(value) || isLeaf(value)) return value
    if (typeof value[DISGUISED] === 'symbol') return this.uncover(value[DISGUISED])
    // An instance that a `@Transform` has made stays whole.
    return hasToJson(value) ? value : mapMembers(value, (member) => this.uncover(member))
  }

  private hide(value: unknown): symbol {
    const mark = Symbol()
    this.hidden.set(mark, value)
    return mark
  }

  /** A `@Transform` can use this as the object itself. If none replaces it, it comes out as `result`. */
  private disguise(object: object, result: unknown): object {
    const members = { [DISGUISED]: this.hide(result) }
    return new Proxy(members, {
      get(_, name) {
        const member = name === DISGUISED ? members[name] : name === 'constructor' ? Object : Reflect.get(object, name)
        return typeof member === 'function' && name !== 'constructor' ? member.bind(object) : member
      },
      getPrototypeOf: () => (isMapOrSet(object) ? Object.prototype : Object.getPrototypeOf(object)),
    })
  }

  /**
   * class-transformer runs `@Transform` on every exposed field, also on one that is absent. It skips a circular value,
   * so an absent field is made to hold the record itself. Getters still see the real record.
   */
  private coverRecord(record: Model, depth: number): object {
    const known = this.records.get(record)
    if (known) return known
    const { entity, fields, columnsByName } = schemaOfRecord(record)
    const source = sourceOf(record)
    assertNesting(depth, { entity })
    const members = Object.create(Object.getPrototypeOf(record))
    const covered: object = new Proxy(members, {
      get(_, name) {
        if (Object.hasOwn(members, name)) return members[name]
        return Object.hasOwn(fields, name) ? covered : Reflect.get(record, name)
      },
    })
    this.records.set(record, covered)
    for (const [name, value] of Object.entries(record)) {
      if (value === undefined) continue
      const column = columnsByName.get(name)
      if (!source || !column?.conversion) {
        assign(members, name, this.cover(value, depth + 1))
        continue
      }
      const stored = peekContent(source, name)
      const sent = toApiForm(column, stored)
      const isKeptBack = sent === stored && isInstance(value)
      assign(
        members,
        name,
        isKeptBack ? this.disguise(value, toPlainJson(stored)) : this.cover(shownValue(sent), depth + 1),
      )
    }
    return covered
  }
}

function mapMembers(container: object, convert: (member: unknown) => unknown): object {
  if (Array.isArray(container)) return container.map(convert)
  const copy = Object.create(Object.getPrototypeOf(container) ?? Object.prototype)
  for (const [name, member] of Object.entries(container)) assign(copy, name, convert(member))
  return copy
}
