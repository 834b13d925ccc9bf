import { equalValues } from '../values/equality.js'
import { describeValue } from '../values/errors.js'
import { freezeOver } from '../values/freeze.js'
import { isObject } from '../values/leaf.js'
import type { Attribute, AttributeType } from './attribute.js'
import { CastAttribute, IdCast } from './casts.js'
import type { Mutator } from './casts.js'
import { COERCIONS } from './coercion.js'
import type { WriteContext } from './write-context.js'

type Convert = (value: unknown) => unknown

/** An attribute of one model with its cast and mutator: the one path by which a value enters a record. */
export class Column {
  /** Turns the stored value into the one that reads show, if they differ. */
  readonly read: Convert | undefined
  private readonly write: Convert | undefined
  private readonly generate: (() => unknown) | undefined
  private readonly isId: boolean
  /** The kinds of primitive that are stored as they come. */
  private readonly keepsText: boolean
  private readonly keepsNumbers: boolean
  private readonly keepsBooleans: boolean

  constructor(
    readonly entity: string,
    readonly name: string,
    /** Its position in the primary key, or -1. */
    readonly keyPart: number,
    private readonly attribute: Attribute,
    private readonly cast?: CastAttribute,
    mutator?: Mutator,
  ) {
    const { type, initial } = attribute
    const castGet = cast && cast.get !== CastAttribute.prototype.get ? cast.get.bind(cast) : undefined
    this.read = chain(castGet, mutator?.get)
    this.write = chain(mutator?.set, cast?.set.bind(cast))
    this.isId = type === 'uid' || cast instanceof IdCast
    if (cast instanceof IdCast) this.generate = () => cast.generate()
    else if (typeof initial === 'function') this.generate = initial as () => unknown
    const keeps = (kind: string): boolean => !this.write && (type === kind || !(type in COERCIONS))
    this.keepsText = keeps('string')
    this.keepsNumbers = keeps('number')
    this.keepsBooleans = keeps('boolean')
  }

  /** Whether this input needs neither a cast nor a copy. */
  storesAsIs(given: unknown): boolean {
    if (typeof given === 'string') return this.keepsText
    return typeof given === 'number'
      ? this.keepsNumbers && given === given
      : typeof given === 'boolean' && this.keepsBooleans
  }

  /** Whether this input is stored without a call to the user's code: no cast, closure or warning. */
  needsNoUserCode(given: unknown): boolean {
    const { type, nulls, initial } = this.attribute
    if (this.write || (this.lacks(given) && (this.isId || this.generate))) return false
    if (given === undefined && initial === null) return true
    const value = given === undefined ? initial : given
    return value === null ? nulls === 'allow' : this.storesAsIs(value) || !(type in COERCIONS)
  }

  get type(): AttributeType {
    return this.attribute.type
  }

  /** Whether a missing value can serve as a key. A constant such as 0 or '' is a placeholder, not a key. */
  get suppliesKey(): boolean {
    return this.isId || this.generate !== undefined || Boolean(this.attribute.initial)
  }

  isDefault(stored: unknown): boolean {
    return equalValues(stored, this.attribute.initial)
  }

  /** Whether this input leaves the value to be generated. */
  lacks(given: unknown): boolean {
    return given === undefined || (given === null && this.isId)
  }

  /** The input that stands in for a missing one. */
  fallback(context: WriteContext): unknown {
    if (this.generate) return this.generate() ?? null
    return this.isId ? context.generateId(this.entity) : this.attribute.initial
  }

  /** The value of a new record that was given none. */
  initial(context: WriteContext): unknown {
    const value = this.fallback(context)
    return value === null ? null : this.accept(value, undefined, context)
  }

  /** The value to store for this input. It is `previous` itself if they are equal. */
  accept(given: unknown, previous: unknown, context: WriteContext): unknown {
    // A primitive has no parts to take from `previous`, and only an object can carry a mark.
    if (!isObject(previous) && this.storesAsIs(given)) return given
    return freezeOver(previous, this.convert(given, context), context.markRules())
  }

  private convert(given: unknown, context: WriteContext): unknown {
    const value = this.write ? (this.write(given) ?? null) : given
    const { type, nulls } = this.attribute
    if (value === null && nulls !== 'cast') {
      if (nulls === 'warn') context.warn(this, 'null', value, 'was given to a field that is notNullable().')
      return null
    }
    // What a cast returns is stored as it is, whatever the field's declared type.
    if (this.cast || type === 'attr' || type === 'uid') return value

    const coerced = COERCIONS[type](value)
    if (coerced !== value) {
      const cure = value === null ? 'Declare the field nullable() to keep null.' : `Send a ${type}.`
      const advice = `is not a ${type}, and was cast to ${describeValue(coerced)}. ${cure}`
      context.warn(this, value === null ? 'null' : 'type', value, advice)
    }
    return coerced
  }
}

function chain(first: Convert | undefined, second: Convert | undefined): Convert | undefined {
  return first && second ? (value) => second(first(value)) : (first ?? second)
}
