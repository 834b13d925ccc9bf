import { BooleanCast, DateCast, DayCast, NumberCast, StringCast } from '../../model/casts.js'
import type { Column } from '../../model/column.js'
import type { HopSide } from '../../model/hop-sides.js'
import type { Schema } from '../../model/schema.js'
import { sideIndex } from './side-index.js'
import type { SideIndex } from './side-index.js'

/** What a model promises of a field's values, besides null. A field without a type may mix them, and has no one order. */
export function typeOfField({ root }: Schema, field: string): 'text' | 'number' | 'date' | undefined {
  const types = new Set(root.family().flatMap(({ columnsByName }) => typeOf(columnsByName.get(field))))
  return types.size === 1 ? [...types][0] : undefined
}

function typeOf(column: Column | undefined): ReturnType<typeof typeOfField>[] {
  if (!column) return []
  const { cast, type, conversion } = column
  if (conversion) return [undefined]
  if (cast ? cast instanceof StringCast || cast instanceof DayCast : type === 'string') return ['text']
  if (cast instanceof DateCast) return ['date']
  const isNumber = cast ? cast instanceof NumberCast || cast instanceof BooleanCast : /number|boolean/.test(type)
  return [isNumber ? 'number' : undefined]
}

/** An index that keeps the order of `orderBy`, as far as its fields have one. */
export function orderedIndex(schema: Schema, fields: readonly string[]): SideIndex {
  const columns = fields.map((field) => [field, typeOfField(schema, field) === 'text' ? 'text' : 'value'] as const)
  return sideIndex(schema.root.entity, columns)
}

/** An index that finds records by equal values. */
export function matchingIndex({ schema, fields, isList }: Omit<HopSide, 'fits'>): SideIndex {
  const columns = fields.map((field) => [field, isList ? 'list' : 'value'] as const)
  return sideIndex(schema.root.entity, columns)
}

/** Whether some fields are the primary key, which needs no side index. */
export function isPrimaryKey({ schema: { keyFields }, fields, isList }: Omit<HopSide, 'fits'>): boolean {
  return !isList && fields.length === keyFields.length && fields.every((field, at) => field === keyFields[at])
}

export type IndexLookup = Pick<IndexSet, 'of' | 'startingWith'>

/** The indexes that a hub may read. */
export class IndexSet {
  private readonly byEntity = new Map<string, SideIndex[]>()

  get all(): SideIndex[] {
    return [...this.byEntity.values()].flat()
  }

  of({ root }: Schema): readonly SideIndex[] {
    return this.byEntity.get(root.entity) ?? []
  }

  add(index: SideIndex): void {
    const others = this.byEntity.get(index.entity) ?? []
    if (others.every(({ name }) => name !== index.name)) this.byEntity.set(index.entity, [...others, index])
  }

  /** An index that starts with some fields, in any order. */
  startingWith({ schema, fields, isList }: Omit<HopSide, 'fits'>): SideIndex | undefined {
    return this.of(schema).find(({ columns }) => {
      const leading = columns.slice(0, fields.length)
      return fields.every((field) => leading.some(([own, kind]) => own === field && isList === (kind === 'list')))
    })
  }
}
