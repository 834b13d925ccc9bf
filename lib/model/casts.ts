import { describeValue, InputError } from '../values/errors.js'
import { toBoolean, toDate, toNumber, toText } from './coercion.js'
import type { ModelFields } from './model-class.js'

/** Converts one field: `set` on every write, `get` on every read. Extend it and override either or both. */
export class CastAttribute {
  static parameters: Readonly<Record<string, unknown>> | undefined

  /** A variant of this cast with its own parameters. The class itself is left as it is. */
  static withParameters<C extends CastClass>(this: C, parameters?: object): C {
    return Object.assign(class extends (this as CastClass) {}, { parameters }) as CastClass as C
  }

  constructor(readonly $attributes: ModelFields = {}) {}

  get $parameters(): Readonly<Record<string, unknown>> {
    return this.getParameters()
  }

  getParameters(): Readonly<Record<string, unknown>> {
    return (this.constructor as typeof CastAttribute).parameters ?? {}
  }

  get(value?: unknown): unknown {
    return value
  }

  set(value?: unknown): unknown {
    return value
  }
}

export type CastClass = new (attributes?: ModelFields) => CastAttribute

export class StringCast extends CastAttribute {
  override set(value?: unknown): unknown {
    return value === null ? null : toText(value)
  }
}

export class NumberCast extends CastAttribute {
  override set(value?: unknown): unknown {
    return value === null ? null : toNumber(value)
  }
}

export class BooleanCast extends CastAttribute {
  override set(value?: unknown): unknown {
    return value === null ? null : toBoolean(value)
  }
}

/** Stores a `Date`, given one, a date string or epoch milliseconds. An empty string is no date. */
export class DateCast extends CastAttribute {
  override set(value?: unknown): unknown {
    return value === null || value === '' ? null : toDate(value)
  }
}

/** Stores an array or an object, given one or its JSON. An empty string is none. */
export class ArrayCast extends CastAttribute {
  override set(value?: unknown): unknown {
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
export interface Mutator {
  get?(value: unknown): unknown
  set?(value: unknown): unknown
}
