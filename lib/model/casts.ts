import { dayIn, timeIn } from '../values/date-text.js'
import { describeValue, InputError } from '../values/errors.js'
import { isInstance } from '../values/instance.js'
import { isDate } from '../values/leaf.js'
import { isBlank, toBoolean, toDate, toDay, toNumber, toText } from './coercion.js'
import type { ModelFields } from './model-class.js'

/** Converts one field: `set` on every write, `get` on every read. Extend it and override either or both. */
export class CastAttribute {
  /** The parameters that `withParameters` has set. */
  static parameters: Readonly<Record<string, unknown>> | undefined

  /** A variant of this cast with its own parameters. The class itself is left as it is. */
  static withParameters<C extends CastClass>(this: C, parameters?: object): C {
    return Object.assign(class extends (this as CastClass) {}, { parameters }) as CastClass as C
  }

  constructor(readonly $attributes: ModelFields = {}) {}

  /** Returns the class of this cast. */
  $self(): typeof CastAttribute {
    return this.constructor as typeof CastAttribute
  }

  /** The parameters that `withParameters` has set. */
  get $parameters(): Readonly<Record<string, unknown>> {
    return this.getParameters()
  }

  /** Returns the parameters that `withParameters` has set. */
  getParameters(): Readonly<Record<string, unknown>> {
    return (this.constructor as typeof CastAttribute).parameters ?? {}
  }

  /** Converts a stored value into the value that reads return. */
  get(value?: unknown): unknown {
    return value
  }

  /** Converts a written value into the value that is stored. */
  set(value?: unknown): unknown {
    return value === null ? null : this.coerceValue(value)
  }

  /**
   * @internal The built-in casts override this in place of `set`. They leave a value that they have made as it is, so
   * the store need not keep them from running twice, as it must a `set` of the user's.
   */
  coerceValue(value: unknown): unknown {
    return value
  }

  /** @internal What a filter's value stands for, when it is compared with this cast's field. */
  operandFor(value: unknown): unknown {
    return value
  }
}

export type CastClass = new (attributes?: ModelFields) => CastAttribute

/** Converts each written value to a string. */
export class StringCast extends CastAttribute {
  /** @internal */
  override coerceValue(value: unknown): unknown {
    return toText(value)
  }
}

/** Converts each written value to a number. An empty string becomes null. */
export class NumberCast extends CastAttribute {
  /** @internal */
  override coerceValue(value: unknown): unknown {
    return isBlank(value) ? null : toNumber(value)
  }
}

/** Converts each written value to a boolean. */
export class BooleanCast extends CastAttribute {
  /** @internal */
  override coerceValue(value: unknown): unknown {
    return toBoolean(value)
  }
}

/**
 * Stores a `Date`. It accepts a `Date`, epoch milliseconds, or unambiguous text such as ISO 8601. An empty string
 * becomes null.
 */
export class DateCast extends CastAttribute {
  /** @internal */
  override coerceValue(value: unknown): unknown {
    return isBlank(value) ? null : toDate(value)
  }

  /** @internal */
  override operandFor(value: unknown): unknown {
    const time = typeof value === 'string' ? timeIn(value) : NaN
    return Number.isNaN(time) ? value : new Date(time)
  }
}

/** Stores a calendar day as text such as `'2026-03-01'`, which is the same in every time zone. */
export class DayCast extends CastAttribute {
  /** @internal */
  override coerceValue(value: unknown): unknown {
    return isBlank(value) ? null : toDay(value)
  }

  /** @internal */
  override operandFor(value: unknown): unknown {
    return isDate(value) || isInstance(value) || (typeof value === 'string' && value.length > 10 && dayIn(value))
      ? toDay(value)
      : value
  }
}

/** Stores an array or an object, and parses it if it is given as JSON text. An empty string becomes null. */
export class ArrayCast extends CastAttribute {
  /** @internal */
  override coerceValue(value: unknown): unknown {
    if (typeof value !== 'string') return value
    try {
      return value === '' ? null : JSON.parse(value)
    } catch {
      throw new InputError('BAD_VALUE', `${describeValue(value)} is not JSON. Send an array, an object or their JSON.`)
    }
  }
}

/** A cast that gives its field an id wherever none was given. */
export abstract class IdCast extends CastAttribute {
  abstract generate(): string
}

// Method syntax lets a mutator declare the type of value that it expects.
/** A pair of functions that convert one field, as listed in a model's `mutators()`. */
export interface Mutator {
  /** Converts a stored value into the value that reads return. */
  get?(value: unknown): unknown
  /** Converts a written value into the value that is stored. */
  set?(value: unknown): unknown
}
