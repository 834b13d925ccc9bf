import { customAlphabet, nanoid, urlAlphabet } from 'nanoid'
import { describeValue } from '../values/errors.js'
import { DefinitionError } from './errors.js'

export type AttributeType = 'attr' | 'string' | 'number' | 'boolean' | 'uid'

/** A value, or a closure that makes one for each new record. */
export type Default<T> = T | (() => T)

/** A field that holds a value of type `T`. */
export class Attribute<T = unknown> {
  /** Carries the type to records and payloads; it does not exist at run time. */
  declare readonly valueType: T

  /** @internal */
  constructor(
    /** @internal */
    readonly type: AttributeType,
    /** @internal */
    readonly initial: unknown,
    /** @internal */
    readonly nulls: 'allow' | 'warn' | 'cast' = initial === null || type === 'attr' ? 'allow' : 'cast',
  ) {}

  /** Lets the field hold null. */
  nullable(): Attribute<T | null> {
    return new Attribute(this.type, this.initial, 'allow')
  }

  /** Warns when the field is given null. */
  notNullable(): Attribute<T> {
    return new Attribute(this.type, this.initial, this.nulls === 'cast' ? 'cast' : 'warn')
  }
}

/** The format of generated ids. */
export interface UidOptions {
  /** The characters to choose from. The default is nanoid's URL-safe alphabet. */
  readonly alphabet?: string
  /** The number of characters. The default is 21. */
  readonly size?: number
}

/** Checks the options and fills in nanoid's defaults. A bare number is a size. */
export function uidFormat(options: UidOptions | number = {}): Required<UidOptions> {
  const { alphabet = urlAlphabet, size = 21 } = typeof options === 'number' ? { size: options } : options
  if (!Number.isInteger(size) || size < 1 || size > 256) {
    throw new DefinitionError('BAD_DEFINITION', `${describeValue(size)} is no size for an id. Give 1 to 256.`)
  }
  if (typeof alphabet !== 'string' || alphabet.length < 2 || alphabet.length > 256) {
    const reason = `${describeValue(alphabet)} is no alphabet for an id. Give 2 to 256 characters.`
    throw new DefinitionError('BAD_DEFINITION', reason)
  }
  return { alphabet, size }
}

/** Without options the field has no generator of its own, so the store's `generateId` applies. */
export function uidAttribute(options?: UidOptions | number): Attribute<string> {
  if (options === undefined) return new Attribute('uid', undefined)
  const { alphabet, size } = uidFormat(options)
  const generate = customAlphabet(alphabet, size)
  return new Attribute('uid', () => generate())
}

export function defaultId(): string {
  return nanoid()
}

/** The type of an `attr()`, from its default. Null and empty containers say nothing about what will be stored. */
export type Widened<T> = [T] extends [null | undefined]
  ? unknown
  : [T] extends [readonly never[]]
    ? unknown[]
    : [T] extends [string]
      ? string extends T
        ? string
        : IfUnion<T, string>
      : [T] extends [number]
        ? IfUnion<T, number>
        : [T] extends [boolean]
          ? boolean
          : T extends object
            ? [keyof T] extends [never]
              ? Record<string, unknown>
              : T
            : T

type IfUnion<T, Otherwise, All = T> = T extends unknown ? ([All] extends [T] ? Otherwise : T) : never
