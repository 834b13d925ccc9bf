import { schemaOf } from '../model/schema.js'
import type { Schema } from '../model/schema.js'
import type { ModelName } from './queries.js'

/** A subclass that `types()` does not list goes by the name of its table. */
export function nameOfModel({ root, types, model }: Schema): ModelName {
  const [type] = [...types].find(([, listed]) => listed === model && listed !== root.model) ?? []
  return type === undefined ? [root.entity] : [root.entity, type]
}

/** The model with this name, given that of its table. */
export function modelNamed(root: Schema | undefined, [, type]: ModelName): Schema | undefined {
  const model = type === undefined ? root?.model : root?.types.get(type)
  return model && schemaOf(model)
}
