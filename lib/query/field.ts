import { COERCIONS } from '../model/coercion.js'
import type { Column } from '../model/column.js'
import { META } from '../model/schema.js'
import type { Schema } from '../model/schema.js'
import { peekContent } from '../values/container.js'
import { isMap, isMapOrSet, isObject } from '../values/leaf.js'
import { badQuery } from './steps.js'

/** A name in a query, such as `title`, `address.city`, `shelf.name` or `pivot.level`, worked out against a model. */
export interface Field {
  readonly name: string
  /** The to-one relations that it goes through first. The last may hold many, if only its length is read. */
  readonly relations: readonly string[]
  /** The properties that lead on from there. */
  readonly path: readonly string[]
  /** The column that it ends on. */
  readonly column: Column | undefined
  /** Whether it is a primary or a foreign key without a type, which may be `9` in one record and `'10'` in the next. */
  readonly isKey: boolean
  /** Set if no model declares it: the models of which some record may have it as an added attribute. */
  readonly undeclared: { readonly models: readonly Schema[]; readonly name: string } | undefined
}

/** Where a name is looked up. */
export interface FieldScope {
  readonly schema: Schema | undefined
  readonly pivot?: { readonly name: string; readonly schema: Schema } | undefined
  /** All the models of a `morphTo`. A name that only the others have is null here. */
  readonly siblings?: readonly Schema[] | undefined
}

export function resolveField(name: string, { schema, pivot, siblings = [] }: FieldScope): Field {
  const own = schema?.columnsByName.get(name)
  const field = {
    name,
    relations: [],
    path: [name],
    column: own,
    isKey: !!own && holdsKeys(own, [schema!]),
    undeclared: undefined,
  }
  if (own) return field
  const parts = partsOfPath(name)
  if (!schema) return { ...field, path: parts, isKey: name === 'id' }
  const isPivot = pivot !== undefined && parts[0] === pivot.name
  let models = (isPivot ? [pivot.schema] : [schema, ...siblings]).flatMap((model) => model.family())
  const relations: string[] = []
  let at = isPivot ? 1 : 0
  for (; at < parts.length; at++) {
    const part = parts[at]!
    const relation = models.find(({ relationNames }) => relationNames.includes(part))?.relation(part)
    if (!relation) break
    relations.push(part)
    if (relation.many && parts.slice(at + 1).join() === 'length' && !isPivot) {
      return { ...field, relations, path: ['length'] }
    }
    if (relation.many || isPivot || at === parts.length - 1) throw noAttribute(schema, name, relation.many || isPivot)
    models = relation.paths.flatMap(({ hop }) => hop.target.family())
  }

  const path = parts.slice(relations.length)
  const [head, ...rest] = parts.slice(at)
  if (head === undefined) return { ...field, path }
  const column = models.find(({ columnsByName }) => columnsByName.has(head))?.columnsByName.get(head)
  const isOpen = column !== undefined && (column.cast !== undefined || column.hasGet || column.type === 'attr')
  const isDeclared = column
    ? rest.length === 0 || isOpen || rest.join() === 'length'
    : head === META
      ? /^((crea|upda)tedAt)?$/.test(rest.join())
      : models.some(({ model }) => hasGetter(model.prototype, head))
  const isKey = !!column && rest.length === 0 && holdsKeys(column, models)
  const isMalformed = rest.some((part) => /^$|[[\]]/.test(part))
  const undeclared =
    isDeclared && !isMalformed ? undefined : { models: column || head === META ? [] : models, name: head }
  return { name, relations, path, column: rest.length === 0 ? column : undefined, isKey, undeclared }
}

/** `lines[0].sku` is another spelling of `lines.0.sku`. */
export function partsOfPath(path: string): string[] {
  return path.replace(/\[(\d+)\]/g, '.$1').split('.')
}

/** A model need not know that others refer to it, so a foreign key is also told by its name. */
function holdsKeys({ keyPart, type, name, hasGet }: Column, models: readonly Schema[]): boolean {
  if (hasGet || type in COERCIONS) return false
  return (
    keyPart >= 0 || type === 'uid' || /(Id|_id)$/.test(name) || models.some((model) => model.foreignKeys().has(name))
  )
}

function noAttribute({ entity }: Schema, name: string, cannotFollow: boolean): Error {
  const reason = cannotFollow
    ? 'a path cannot go through this relation. Use whereHas, or a function of the row.'
    : "this is a relation, not an attribute. Add one of its fields, as in 'shelf.name', or use whereHas."
  return badQuery(reason, entity, name)
}

export function hasGetter(prototype: object | null, name: string): boolean {
  if (!prototype || !(name in prototype) || name in Object.prototype) return false
  const own = Object.getOwnPropertyDescriptor(prototype, name)
  return own ? typeof own.value !== 'function' : hasGetter(Object.getPrototypeOf(prototype), name)
}

/** The value at the end of a path. Like `peek`, it does not copy a leaf. `onList` hears of a step into a whole list. */
export function valueAt(start: unknown, path: readonly string[], onList: () => void): unknown {
  let value = start
  for (const name of path) {
    if (isMapOrSet(value)) {
      value = isMap(value) && value.has(name) ? value.get(name) : name === 'size' ? value.size : undefined
    } else if (!isObject(value)) value = typeof value === 'string' && name === 'length' ? value.length : undefined
    else if (Object.hasOwn(value, name)) value = peekContent(value, name)
    else {
      if (Array.isArray(value) && !/^\d+$/.test(name)) onList()
      value = name in Object.prototype || typeof value[name] === 'function' ? undefined : value[name]
    }
  }
  return value
}
