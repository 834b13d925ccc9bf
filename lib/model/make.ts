import { peek, put } from '../values/container.js'
import type { Data } from '../values/leaf.js'
import { asBareKey, assertNesting, isBareKey, nestedRecords, pathToNested } from './payload.js'
import { noteGeneratedKey, noteUnsaved, takeGeneratedKey } from './provenance.js'
import { assertRecord, fillRecord, keyOf } from './record.js'
import type { StoredRecord } from './record.js'
import type { Schema } from './schema.js'
import { inheritSource, noteSource } from './source.js'
import type { WriteContext } from './write-context.js'

/** Builds unsaved records, with the relations that their payloads nest. */
export class Maker {
  // A payload that is met again gives the same record, so a child that points back at its parent causes no endless
  // loop.
  private readonly made = new Map<Data, Data>()

  constructor(private readonly context: WriteContext) {}

  make(schema: Schema, input: unknown): StoredRecord {
    assertRecord(input, { entity: schema.entity })
    return this.build(schema, input, 0)
  }

  /** Fills an instance that a constructor is making, and leaves it unfrozen. */
  fill(record: Data, schema: Schema, input: Data, depth = 0): Data {
    this.made.set(input, record)
    noteUnsaved(record)
    if (schema.converts) {
      const stored = Object.freeze(fillRecord(new schema.Blank(), schema, input, this.context))
      for (const column of schema.columns) put(record, column.name, column.show(peek(stored, column.name)))
      noteSource(record, stored)
    } else fillRecord(record, schema, input, this.context)
    if (schema.keyColumns.some((column) => column.lacks(input[column.name]))) noteGeneratedKey(record)
    const place = { entity: schema.entity, key: keyOf(schema, record) }
    assertNesting(depth, place)
    for (const name of schema.relationNames) {
      if (input[name] === undefined) continue
      const relation = schema.relation(name)
      const rows = nestedRecords(relation, input[name], place).map((nested) => {
        const { hop, through } = pathToNested(relation, nested, [record], place)
        const { pivotName } = relation
        if (!pivotName || nested[pivotName] === undefined) return this.build(hop.target, nested, depth + 1)
        return this.build(hop.target, nested, depth + 1, (row) =>
          put(row, pivotName, this.make(through!.target, nested[pivotName])),
        )
      })
      record[name] = relation.many ? Object.freeze(rows) : (rows[0] ?? null)
    }
    return record
  }

  private build(declared: Schema, input: Data, depth: number, finish?: (record: Data) => void): StoredRecord {
    const known = this.made.get(input)
    if (known) return known
    const schema = declared.concrete(input)
    // A bare key gets no defaults, which a save would write over the record that it names.
    if (isBareKey(input)) return asBareKey(Object.freeze(Object.assign(new schema.Blank(), input)))
    const record = this.fill(new schema.Blank(), schema, input, depth)
    finish?.(record)
    return Object.freeze(record)
  }
}

/**
 * Freezes an instance at the end of its construction. A compiled class may still set its fields after the base
 * constructor has returned, so it is given a proxy that keeps the values, and freezes after the last field.
 */
export function finishConstruction<T extends object>(record: T, { classFields, fields }: Schema): T {
  if (classFields.length === 0) return Object.freeze(record)
  const awaited = new Set(classFields)
  const define = (name: PropertyKey, descriptor: PropertyDescriptor): boolean => {
    if (!awaited.has(name)) return false
    awaited.delete(name)
    return Object.hasOwn(fields, name) || Reflect.defineProperty(record, name, descriptor)
  }
  // A proxy may not report a definition that its frozen target lacks, so freezing waits for the next use.
  const settled = (): T => (awaited.size === 0 ? Object.freeze(record) : record)
  const proxy = new Proxy(record, {
    defineProperty: (_, name, descriptor) =>
      define(name, descriptor) || Reflect.defineProperty(settled(), name, descriptor),
    set: (_, name, value) => define(name, { value, enumerable: true }) || Reflect.set(settled(), name, value),
    deleteProperty: (_, name) => Reflect.deleteProperty(settled(), name),
    isExtensible: () => Reflect.isExtensible(settled()),
  })
  noteUnsaved(proxy)
  const hasGeneratedKey = takeGeneratedKey(record)
  inheritSource(proxy, record)
  if (hasGeneratedKey) noteGeneratedKey(proxy)
  return proxy
}
