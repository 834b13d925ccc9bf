import { Immer } from 'immer'
import { BehaviorSubject, distinctUntilChanged, map } from 'rxjs'
import type { Observable } from 'rxjs'
import { notFound } from '../model/errors.js'
import type { ModelClass } from '../model/model-class.js'
import { assertRecord, keyOf } from '../model/record.js'
import { schemaOf } from '../model/schema.js'
import type { FieldName, Payload, RecordOf, Related, RelationName } from '../model/types.js'
import type { Draft } from '../model/value-types.js'
import { partsOf } from '../store/store.js'
import type { Store } from '../store/store.js'
import { peek } from '../values/container.js'
import { holdsLeaf, mutableCopy, thawLeaves } from '../values/copy.js'
import { equalValues } from '../values/equality.js'
import { freezeShown } from '../values/freeze.js'
import { indexIdOf } from '../values/key.js'
import type { Key } from '../values/key.js'
import { isMapOrSet } from '../values/leaf.js'
import type { Data } from '../values/leaf.js'
import { changesBetween, plainCopy, rebased } from './changes.js'
import { CommitLog } from './commit-log.js'
import { lostAttributes } from './rolled-back.js'
import type { SessionCommit, Transition } from './rolled-back.js'
import { rowsIn } from './session-rows.js'
import { repositoryFor, StagedRelation } from './staged-relation.js'

/** What an edit session edits besides the record's own fields. */
export interface EditOptions<T> {
  /** The relations that can be edited too. */
  readonly with?: readonly RelationName<T>[]
  /** Deletes the children that are taken out of a relation. Otherwise they are detached. */
  readonly prune?: boolean
}

/** A list of related rows also takes new ones, with only some of their fields. */
interface TakesRows<Row> {
  push(...rows: Payload<Row>[]): number
  unshift(...rows: Payload<Row>[]): number
  splice(start: number, deleteCount: number, ...rows: Payload<Row>[]): unknown
}

type FormDraft<T> = Draft<T> & {
  [K in RelationName<T> & keyof T]: Exclude<T[K], undefined> extends readonly unknown[]
    ? TakesRows<Related<T, K>> | Extract<T[K], undefined>
    : unknown
}

/** Changes to one record that the store does not see until they are committed. Nothing is cast or validated before. */
export interface EditSession<T> {
  /** A plain, frozen copy of the record with the changes. */
  readonly value: T
  readonly value$: Observable<T>
  /** The fields and relations that have been edited and not committed, or whose commit has been rolled back. */
  readonly dirty: readonly (FieldName<T> | RelationName<T>)[]
  readonly dirty$: Observable<readonly (FieldName<T> | RelationName<T>)[]>
  /** Stages some fields, or the changes that a function makes to a draft of the value. */
  set(change: Payload<T> | ((draft: FormDraft<T>) => unknown)): void
  /** Writes what is dirty, and only that, in one transaction. If it throws, the changes stay staged. */
  commit(): T
  /** Drops the changes, and starts again from what the store holds now. */
  discard(): void
}

/** What a session began with. */
interface Start {
  readonly original: Data
  readonly relations: readonly StagedRelation[]
  readonly resets: number
}

const immer = /* @__PURE__ */ new Immer({ autoFreeze: false })

function edited(value: Data, recipe: (draft: Data) => unknown): Data {
  return immer.produce(thawLeaves(value), (draft) => {
    // immer cannot draft a Map or a Set, so the recipe gets a copy of whatever holds one.
    for (const name of Object.keys(value)) {
      if (holdsLeaf(peek(value, name), isMapOrSet)) draft[name] = mutableCopy(peek(value, name))
    }
    recipe(draft)
  })
}

/**
 * Stages changes to a stored record, as for a form, until they are committed or discarded. It throws `NOT_FOUND` if the
 * store does not hold the record. In Angular, use `injectEditSession`.
 */
export function editSession<C extends ModelClass>(
  store: Store,
  model: C,
  key: Key,
  options: EditOptions<RecordOf<C>> = {},
): EditSession<RecordOf<C>> {
  const schema = schemaOf(model)
  const { database } = partsOf(store).writer
  const repo = repositoryFor(store, schema)
  const relations = [options.with ?? []].flat().map((name) => schema.relation(name as string))
  const { byKey } = database.table(schema)
  // The key may be replaced, and then be given to another record, while the form is open.
  let trackingKey: string | undefined
  const find = (): Data | undefined => {
    const id = trackingKey === undefined ? undefined : byKey.formerKeys?.trackedId(trackingKey)
    const record = relations
      .reduce((query, { name }) => query.with(name), repo.query())
      .find(id === undefined ? key : indexIdOf(id))
    if (record) trackingKey = store.trackingKey(record)
    return record ?? undefined
  }
  const read = (): Data => {
    const record = find()
    if (!record) throw database.table(schema).notFound(schema, key)
    return record
  }
  const begin = (record: Data): Start => ({
    original: freezeShown(plainCopy(record)) as Data,
    resets: database.table(schema).resets,
    relations: relations.map((relation) => new StagedRelation(store, relation, record, options.prune === true)),
  })
  let start = begin(read())
  const staged = new BehaviorSubject(start.original)
  const dirtyOf = (value: Data): string[] => Object.keys(changesBetween(start.original, value))
  const show = (from: Start, value = from.original): void => {
    start = from
    staged.next(value)
  }

  // The changes were made to a record of the last user.
  const isOutdated = (): boolean => start.resets !== database.table(schema).resets

  /** After a rollback the form keeps its value, and is compared with what the record was before the commit. */
  const restage = (update: Transition, commits: readonly SessionCommit[]): void => {
    const original = { ...start.original }
    const keyed = ({ before, after }: Transition): Transition => ({
      before: byKey.withCurrentKeys(before),
      after: byKey.withCurrentKeys(after),
    })
    const commitsTo = (name: string): Transition[] =>
      schema.findRelation(name) ? [] : commits.filter(({ dirty }) => dirty.includes(name)).map(keyed)
    const ofRelations = start.relations.map((each) => each.baseline.lostIn(update, commits))
    const lost = [...lostAttributes(original, keyed(update), commitsTo), ...ofRelations.flat()]
    if (lost.length === 0) return
    for (const edit of lost) edit()
    for (const [at, each] of start.relations.entries()) {
      if (ofRelations[at]!.length > 0) original[each.relation.name] = plainCopy(each.baseline.value)
    }
    show({ ...start, original: freezeShown(original, start.original) as Data }, staged.value)
  }
  const hops = relations.flatMap(({ paths }) => paths.flatMap(({ through, hop }) => (through ? [through, hop] : [hop])))
  const log = new CommitLog({
    database,
    tables: new Set([schema, ...hops.map(({ target }) => target)].map((each) => database.table(each))),
    find: () => (isOutdated() ? undefined : find()),
    rolledBack: restage,
  })

  const write = (value: Data): Omit<SessionCommit, 'after'> => {
    if (isOutdated()) throw notFound(schema, key)
    const changes = changesBetween(start.original, value)
    const current = read()
    const dirty = start.relations.filter(({ relation }) => relation.name in changes)
    const names = Object.keys(changes)
    const attached = new Map(dirty.map((each) => [each.relation.name, each.attachedBy(value)]))
    for (const { relation } of dirty) delete changes[relation.name]
    const links = dirty.map((relation) => relation.commit(value, current))
    repo.update(keyOf(schema, current) as Key, Object.assign(rebased(changes, start.original, current), ...links))
    return { before: current, dirty: names, attached }
  }

  database.rowUsers.add(() => (isOutdated() ? [] : rowsIn(database, find(), relations, staged.value)), staged)

  const session: EditSession<Data> = {
    get value() {
      return staged.value
    },
    value$: staged.pipe(distinctUntilChanged()),
    get dirty() {
      log.catchUp()
      return dirtyOf(staged.value)
    },
    dirty$: staged.pipe(map(dirtyOf), distinctUntilChanged<string[]>(equalValues)),
    set(change) {
      const { value } = staged
      if (typeof change !== 'function') assertRecord(change, { entity: schema.entity, key })
      const given = (): Data => Object.fromEntries(Object.entries(change).filter(([, each]) => each !== undefined))
      const made =
        typeof change === 'function' ? edited(value, change as (draft: Data) => unknown) : { ...value, ...given() }
      const next = freezeShown(made, value) as Data
      for (const each of start.relations) if (next[each.relation.name] !== value[each.relation.name]) each.note(next)
      staged.next(next)
    },
    commit() {
      log.catchUp()
      const [from, value] = [start, staged.value]
      const written = store.transaction(() => write(value))
      if (database.inTransaction) database.onRollBack(() => show(from, value))
      const record = read()
      log.add({ ...written, after: record })
      show(begin(record))
      return record
    },
    discard() {
      const record = read()
      log.clear()
      show(begin(record))
    },
  }
  return session as EditSession<RecordOf<C>>
}
