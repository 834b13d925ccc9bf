import { Immer } from 'immer'
import { BehaviorSubject, distinctUntilChanged, map } from 'rxjs'
import type { Observable } from 'rxjs'
import { notFound } from '../model/errors.js'
import { tokenAt } from '../model/key.js'
import type { Key } from '../model/key.js'
import { isData } from '../model/leaf.js'
import type { Data } from '../model/leaf.js'
import type { Model } from '../model/model.js'
import { assertRecord, keyOf } from '../model/record.js'
import type { BoundRelation } from '../model/relation.js'
import { schemaOf, schemaOfRecord } from '../model/schema.js'
import type { Draft, FieldName, ModelClass, Payload, RecordOf, RelationName } from '../model/types.js'
import { equalValues, freezeValue, mutableCopy, thawLeaves } from '../model/value.js'
import type { Repository } from '../repository/repository.js'
import type { Store } from '../store/store.js'

export interface EditOptions<T> {
  /** The relations that can be edited too. */
  readonly with?: readonly RelationName<T>[]
  /** Deletes the children that are taken out of a relation. Otherwise they are detached. */
  readonly prune?: boolean
}

/** Changes to one record that the store does not see until they are committed. Nothing is cast or validated before. */
export interface EditSession<T> {
  /** A plain, frozen copy of the record with the changes. */
  readonly value: T
  readonly value$: Observable<T>
  /** The fields and relations that differ from when the session began. */
  readonly dirty: readonly (FieldName<T> | RelationName<T>)[]
  readonly dirty$: Observable<readonly (FieldName<T> | RelationName<T>)[]>
  set(change: Payload<T> | ((draft: Draft<T>) => unknown)): void
  /** Writes what is dirty, and only that, in one transaction. If it throws, the changes stay staged. */
  commit(): T
  /** Drops the changes, and starts again from what the store holds now. */
  discard(): void
}

const immer = /* @__PURE__ */ new Immer({ autoFreeze: false })

export function editSession<C extends ModelClass>(
  store: Store,
  model: C,
  key: Key,
  options: EditOptions<RecordOf<C>> = {},
): EditSession<RecordOf<C>> {
  const schema = schemaOf(model)
  const repo = store.repo(model) as unknown as Repository<Model>
  const relations = (options.with ?? []).map((name) => schema.relation(name))
  const read = (): Data => {
    const record = relations.reduce((query, { name }) => query.with(name), repo.query()).find(key)
    if (!record) {
      throw notFound(schema, key)
    }
    return record as unknown as Data
  }
  let base = read()
  let original = freezeValue(mutableCopy(base)) as Data
  const staged = new BehaviorSubject(original)
  const dirtyOf = (value: Data): string[] => Object.keys(changesBetween(original, value))
  const restart = (): void => {
    base = read()
    staged.next((original = freezeValue(mutableCopy(base)) as Data))
  }

  const commitRelation = (ownKey: Key, relation: BoundRelation, value: unknown): unknown => {
    const rowsOf = (rows: unknown): Data[] => [rows ?? []].flat() as Data[]
    const idOf = (row: Data): unknown => tokenAt(row, relation.paths[0]!.hop.target.keyFields)
    const earlier = new Map(rowsOf(base[relation.name]).map((row) => [idOf(row), row]))
    const kept = new Set(rowsOf(value).map(idOf))
    const { hop, through } = relation.paths[0]!
    for (const [id, row] of earlier) {
      if (kept.has(id)) continue
      if (options.prune && hop.holder === 'target') store.repo(hop.target.model).destroy(keyOf(hop.target, row) as Key)
      else repo.detach(ownKey, relation.name, row as unknown as Model)
    }
    const payloads = rowsOf(value).flatMap((row) => {
      const before = earlier.get(idOf(row))
      if (!before) return [row]
      const changes = changesBetween(mutableCopy(before) as Data, row)
      if (through && isData(changes[relation.pivotName!])) {
        changes[relation.pivotName!] = changesBetween(
          before[relation.pivotName!] as Data,
          row[relation.pivotName!] as Data,
        )
      }
      const keys = schemaOfRecord(before).keyFields.map((field) => [field, before[field]])
      return Object.keys(changes).length > 0 || hop.list ? [{ ...changes, ...Object.fromEntries(keys) }] : []
    })
    return relation.many ? payloads : payloads[0]
  }

  return {
    get value() {
      return staged.value as never
    },
    value$: staged.pipe(distinctUntilChanged()) as Observable<never>,
    get dirty() {
      return dirtyOf(staged.value) as never
    },
    dirty$: staged.pipe(map(dirtyOf), distinctUntilChanged(equalValues)) as Observable<never>,
    set(change) {
      const { value } = staged
      if (typeof change !== 'function') assertRecord(change, { entity: schema.entity, key })
      const given = (): Data => Object.fromEntries(Object.entries(change).filter(([, each]) => each !== undefined))
      const next =
        typeof change === 'function'
          ? immer.produce(thawLeaves(value), (draft) => void change(draft as never))
          : { ...value, ...given() }
      staged.next(freezeValue(next, value) as Data)
    },
    commit() {
      const changes = changesBetween(original, staged.value)
      store.transaction(() => {
        const ownKey = keyOf(schema, read()) as Key
        for (const relation of relations) {
          if (relation.name in changes) {
            changes[relation.name] = commitRelation(ownKey, relation, changes[relation.name])
          }
        }
        repo.update(ownKey, changes)
      })
      restart()
      return base as never
    },
    discard: restart,
  }
}

function changesBetween(before: Data, after: Data): Data {
  return Object.fromEntries(
    Object.entries(after).filter(([name, value]) => !equalValues(mutableCopy(before[name]), mutableCopy(value))),
  )
}
