import type { ModelClass } from '../model/model-class.js'
import { assertRecord } from '../model/record.js'
import { schemaOf } from '../model/schema.js'
import type { FieldName, Payload, RecordOf } from '../model/types.js'
import type { RecordWriter } from '../repository/record-writer.js'
import { partsOf } from '../store/store.js'
import type { Store } from '../store/store.js'
import { tokenOfKey } from '../values/key.js'
import type { Key } from '../values/key.js'
import { cell } from './atom.js'
import type { Atom } from './atom.js'
import { plainOf } from './conversion.js'
import { Obj } from './obj.js'
import type { RecordCell } from './record-cell.js'
import { StoreCells } from './store-cells.js'
import type { AnyAttributes, Atoms } from './types.js'

/** The atom of a whole record. */
export class Entity<T extends object = object> extends Obj<T> {
  /** Changes the given attributes and keeps the others, as a repository's `update` does. */
  override set(value: T | Payload<T> | Atom<T>): boolean {
    const own = cell(this)
    return own.change(() => {
      const attributes = plainOf(value, own)
      assertRecord(attributes, own.place)
      own.write(attributes)
    })
  }

  /** The id that the hub has given the record, a negative one while that is awaited, or undefined before it is sent. */
  get _server_id(): number | undefined {
    const { table, id } = cell(this) as RecordCell
    return table.serverIdOf?.(id)
  }
}

/** What `handle()` returns: a record whose fields are atoms. Declared fields are typed, and others are `AnyAtom`. */
export type Handle<T extends object> = Entity<T> & Atoms<Pick<T, FieldName<T> & keyof T>> & AnyAttributes

const cellsByWriter = new WeakMap<RecordWriter, StoreCells>()

export function cellsOf(writer: RecordWriter): StoreCells {
  if (!cellsByWriter.has(writer)) {
    cellsByWriter.set(writer, new StoreCells(writer, () => Object.create(Entity.prototype)))
  }
  return cellsByWriter.get(writer)!
}

/**
 * Returns a stored record as an object of atoms, so that each field can be read, set and watched by itself. A record
 * has one handle, which lasts until the record is deleted. It throws `NOT_FOUND` if the store lacks the record.
 */
export function handle<C extends ModelClass>(store: Store, model: C, key: Key): Handle<RecordOf<C>> {
  const [{ writer }, schema] = [partsOf(store), schemaOf(model)]
  const table = writer.database.table(schema)
  const id = table.byKey.currentId(tokenOfKey(schema, key))
  const record = table.get(id)
  if (!record || !schema.covers(record)) throw table.notFound(schema, key)
  return cellsOf(writer).recordCell(table, id).atom as Handle<RecordOf<C>>
}
