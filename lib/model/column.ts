import { holdsLeaf } from '../values/copy.js'
import { equalValues } from '../values/equality.js'
import { describeValue, kindOf } from '../values/errors.js'
import { freezeOver } from '../values/freeze.js'
import { isObject } from '../values/leaf.js'
import { toPlainJson } from '../values/plain-json.js'
import type { Attribute, AttributeType } from './attribute.js'
import { CastAttribute, IdCast, NumberCast } from './casts.js'
import type { Mutator } from './casts.js'
import { COERCIONS, isBlank } from './coercion.js'
import { attempt, Conversion } from './conversion.js'
import type { Convert } from './conversion.js'
import type { WriteContext } from './write-context.js'

/** An attribute of one model with its cast and mutator: the one path by which a value enters a record. */
export class Column {
  /** Set if the user has given the field a `get` or a `set`. */
  readonly conversion: Conversion | undefined
  /** Whether reads show another value than the stored one. */
  readonly hasGet: boolean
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
    readonly cast?: CastAttribute,
    mutator?: Mutator,
  ) {
    const { type, initial } = attribute
    const base = CastAttribute.prototype
    const castGet = cast && cast.get !== base.get ? cast.get.bind(cast) : undefined
    const castSet = cast?.set.bind(cast)
    const get = chain(castGet, mutator?.get)
    const setsItself = !!mutator?.set || (!!cast && cast.set !== base.set)
    const set = chain(mutator?.set, setsItself || cast?.coerceValue !== base.coerceValue ? castSet : undefined)
    const conversion = get || setsItself ? new Conversion(get, set, { get: castGet, set: castSet }) : undefined
    this.conversion = conversion
    this.hasGet = get !== undefined
    this.write = set && conversion ? (given) => conversion.write(given) : set
    this.isId = type === 'uid' || cast instanceof IdCast
    if (cast instanceof IdCast) this.generate = () => cast.generate()
    else if (typeof initial === 'function') this.generate = initial as () => unknown
    const keeps = (kind: string): boolean => !this.write && !conversion && (type === kind || !(type in COERCIONS))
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
    if (this.write || this.conversion || (this.lacks(given) && this.isGenerated)) return false
    if (given === undefined && initial === null) return true
    const value = given === undefined ? initial : given
    return value === null ? nulls === 'allow' : this.storesAsIs(value) || !(type in COERCIONS)
  }

  get type(): AttributeType {
    return this.attribute.type
  }

  get allowsNull(): boolean {
    return this.attribute.nulls !== 'cast'
  }

  /** Whether a missing value can serve as a key. A constant such as 0 or '' is a placeholder, not a key. */
  get suppliesKey(): boolean {
    return this.isGenerated || Boolean(this.attribute.initial)
  }

  /** Whether each new record may get another default. */
  get isGenerated(): boolean {
    return this.isId || this.generate !== undefined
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

  /** What a read shows of a stored value. */
  show(stored: unknown): unknown {
    return this.conversion ? this.conversion.show(stored) : stored
  }

  /**
   * The value to store for this input. It is `previous` itself if they are equal. If the input is part of a record that
   * was read or made, `source` is the value that this record has in the stored form.
   */
  accept(given: unknown, previous: unknown, context: WriteContext, source?: unknown): unknown {
    // A primitive has no parts to take from `previous`, and only an object can carry a mark.
    if (!isObject(previous) && !isObject(source) && this.storesAsIs(given)) return given
    const known = this.storedForm(given, previous, source)
    if (known !== undefined) return this.freeze(known, previous, context)
    const input = this.conversion ? this.conversion.withoutDisplay(source ?? previous, given) : given
    return this.acceptNew(input, previous, context)
  }

  /** Like `accept`, for an input that is known not to come from a read. */
  acceptNew(given: unknown, previous: unknown, context: WriteContext): unknown {
    const value = this.write ? (this.write(given) ?? null) : given
    // NumberCast makes null of an emptied input, but it is the field that says whether it may hold null.
    const isEmptied = value === null && this.cast instanceof NumberCast && isBlank(given)
    return this.acceptStored(isEmptied ? given : value, previous, context)
  }

  /** Like `accept`, for a value that has been through the field's `set`. */
  acceptStored(value: unknown, previous: unknown, context: WriteContext): unknown {
    return this.freeze(this.conform(value, context), previous, context)
  }

  private freeze(value: unknown, previous: unknown, context: WriteContext): unknown {
    return freezeOver(previous, value, context.markRules(), (instance) => {
      // An object of another kind, such as a RegExp, is about to be refused.
      if (!/^(Object|Array|Map|Set)$/.test(kindOf(instance))) return
      const className = instance.constructor?.name
      const advice = `is stored without its class, ${className}. Give the field a cast that turns it into plain data and back.`
      context.warn(this, `class ${className}`, instance, advice)
    })
  }

  /**
   * The stored value that an input only shows, or undefined if the input is new. Writing what was read changes nothing.
   */
  private storedForm(given: unknown, previous: unknown, source?: unknown): unknown {
    const { conversion } = this
    if (!conversion) {
      // `$toJson` spells dates, Maps and Sets as JSON does.
      const isSpelt =
        isObject(source) && holdsLeaf(source, () => true) && attempt(() => equalValues(toPlainJson(source), given))
      return isSpelt ? source : undefined
    }
    const behind = conversion.storedBehind(given)
    if (behind !== undefined) return behind
    if (source !== undefined && (conversion.shows(source, given) || conversion.isExportOf(source, given))) return source
    return previous !== undefined && previous !== source && conversion.shows(previous, given) ? previous : undefined
  }

  /** Gives a value the field's declared type. */
  private conform(value: unknown, context: WriteContext): unknown {
    const { type, nulls } = this.attribute
    if (isBlank(value) && (this.cast ? this.cast instanceof NumberCast : type === 'number')) {
      if (nulls === 'allow') return null
      context.warn(
        this,
        'blank',
        value,
        'is not a number, and was cast to 0. Declare the field nullable() to get null.',
      )
      return 0
    }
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
