import { Model } from '../model/model.js'
import { assertNesting } from '../model/payload.js'
import { schemaOfRecord } from '../model/schema.js'
import { assign } from '../values/container.js'
import { isDate, isObject, isTypedArray } from '../values/leaf.js'

/**
 * class-transformer garbles typed arrays, and objects with a member called `constructor` or `__proto__`. Those
 * pass through it as symbols, and are put back afterwards.
 */
export class Shield {
  private readonly hidden = new Map<symbol, unknown>()
  private readonly records = new Map<object, object>()

  cover(value: unknown, depth = 0): unknown {
    if (!isObject(value) || isDate(value)) return value
    if (value instanceof Model) return this.coverRecord(value, depth)
    if (isTypedArray(value) || Object.hasOwn(value, 'constructor') || Object.hasOwn(value, '__proto__')) {
      const mark = Symbol()
      this.hidden.set(mark, value)
      return mark
    }
    return mapMembers(value, (member) => this.cover(member, depth))
  }

  uncover(value: unknown): unknown {
    if (typeof value === 'symbol') return this.hidden.get(value) ?? value
    return isObject(value) && !isDate(value) && !isTypedArray(value)
      ? mapMembers(value, (member) => this.uncover(member))
      : value
  }

  /**
   * class-transformer runs `@Transform` on every exposed field, also on one that is absent. It skips a circular value,
   * so an absent field is made to hold the record itself. Getters still see the real record.
   */
  private coverRecord(record: Model, depth: number): object {
    const known = this.records.get(record)
    if (known) return known
    const { entity, fields } = schemaOfRecord(record)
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
      if (value !== undefined) assign(members, name, this.cover(value, depth + 1))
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
