import type { Attribute } from './attribute.js'
import type { Relation } from './relation.js'

/** Any model class, such as `typeof User`. Use it to type a parameter or a list of models. */
export interface ModelClass<M extends object = object> {
  new (): M
  readonly entity: string
}

/**
 * A model class, with nothing said of its instances. To look at an instance that has `InferFields`, the compiler must
 * infer that model's `fields()`, and so on through every related model, until its stack is full.
 */
interface RelatedClass {
  new (): void
  readonly entity: string
}

/** A related model: the class, or a closure that is called on first use. */
export type ModelRef = RelatedClass | (() => RelatedClass)

/** What a model's `fields()` returns: attributes and relations by name. */
export type ModelFields = Readonly<Record<string, Attribute | Relation>>
