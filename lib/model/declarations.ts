import type { Attribute } from './attribute.js'
import type { CastClass, Mutator } from './casts.js'
import type { DeleteMode, Relation } from './relation.js'

/** What one decorator says about its property. */
export interface Decoration {
  readonly field?: () => Attribute | Relation
  readonly cast?: () => CastClass
  readonly mutator?: Mutator
  readonly hidden?: boolean
  readonly deleteMode?: DeleteMode
}

/** A property decorator that works as a legacy decorator and as a standard one. */
export interface FieldDecorator {
  (prototype: object, name: string | symbol): void
  <This, Value>(value: undefined, context: ClassFieldDecoratorContext<This, Value>): (initial: Value) => Value
}

type Decorated = readonly [name: string, decoration: Decoration]

const byPrototype = new WeakMap<object, Decorated[]>()
let probed: Decorated[] | undefined

/**
 * A standard decorator is never shown its class, and `Symbol.metadata` is missing from most runtimes. So it reports
 * from its field's initializer, which `inspect` runs by constructing the class once.
 */
export function decorator(decoration: Decoration): FieldDecorator {
  return ((prototype: object | undefined, context: string | ClassFieldDecoratorContext) => {
    if (typeof context === 'object') {
      return (initial: unknown): unknown => {
        probed?.push([String(context.name), decoration])
        return initial
      }
    }
    byPrototype.set(prototype!, [...(byPrototype.get(prototype!) ?? []), [context, decoration]])
    return undefined
  }) as FieldDecorator
}

/** While this holds, the `Model` constructor leaves the instance empty and unfrozen. */
export function isConstructingBlank(): boolean {
  return probed !== undefined
}

export function constructBlank<T>(construct: () => T, decorations: Decorated[] = []): T {
  const outer = probed
  probed = decorations
  try {
    return construct()
  } finally {
    probed = outer
  }
}

export interface Declarations {
  /** By property. A subclass's decorators override those of its parent. */
  readonly decorations: ReadonlyMap<string, Decoration>
  /** The properties that the compiled class sets after the `Model` constructor has returned. */
  readonly classFields: readonly PropertyKey[]
}

export function inspect(model: new () => object): Declarations {
  const found: Decorated[] = []
  const blank = constructBlank(() => new model(), found)
  for (let prototype = model.prototype; prototype; prototype = Object.getPrototypeOf(prototype)) {
    found.unshift(...(byPrototype.get(prototype) ?? []))
  }
  const decorations = new Map<string, Decoration>()
  for (const [name, decoration] of found) decorations.set(name, { ...decorations.get(name), ...decoration })
  return { decorations, classFields: Reflect.ownKeys(blank) }
}
