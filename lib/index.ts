export type { Attribute, UidOptions } from './model/attribute.js'
export { ArrayCast, BooleanCast, CastAttribute, DateCast, DayCast, NumberCast, StringCast } from './model/casts.js'
export type { Mutator } from './model/casts.js'
export type { Warning } from './model/write-context.js'
export type { FieldDecorator } from './model/declarations.js'
export {
  Attr,
  BelongsTo,
  BelongsToMany,
  Bool,
  Cast,
  HasMany,
  HasManyBy,
  HasManyThrough,
  HasOne,
  Hidden,
  MorphedByMany,
  MorphMany,
  MorphOne,
  MorphTo,
  MorphToMany,
  Mutate,
  Num,
  OnDelete,
  Str,
  Uid,
} from './model/decorators.js'
export { DefinitionError, QueryError, WriteError } from './model/errors.js'
export { EntityStoreError, InputError } from './values/errors.js'
export type { Key } from './values/key.js'
export { Model } from './model/model.js'
export type { ModelOptions } from './model/model-statics.js'
export type { DeleteMode, Relation } from './model/relation.js'
export type { Collection, Element, Item } from './model/pinia-types.js'
export type { FieldName, InferFields, Payload, PayloadInput, RecordOf, RelationName } from './model/types.js'
export type { Draft } from './model/value-types.js'
export type { ModelClass, ModelFields } from './model/model-class.js'
export { ValidationError } from './model/validation.js'
export type { StandardSchema, ValidationIssue } from './model/standard-schema.js'

// These appear in inferred types, so a project that emits declarations must be able to name them.
export type { LoadedRelations, LoadedTree, QueryLoads, MayHavePivot } from './model/loaded-types.js'
export type { FieldValues, InputFields, PayloadFields } from './model/types.js'
export type { DraftFields, LockedMap, LockedSet } from './model/value-types.js'

export type { Commit } from './tables/commit.js'
export type { Patch } from './patches/patch.js'
export type { Origin } from './tables/row.js'
export type { TableSnapshot } from './tables/snapshot.js'

export { escapeLike } from './query/like.js'
export type { Comparison, Direction, Live, OrderOptions, RowChange } from './query/plan.js'

export { after } from './operators/after.js'
export { avgOf } from './operators/avg-of.js'
export { combineQueries } from './operators/combine-queries.js'
export { countRows } from './operators/count-rows.js'
export { explain } from './operators/explain.js'
export { firstRow } from './operators/first-row.js'
export { groupRowsBy } from './operators/group-rows-by.js'
export { include } from './operators/include.js'
export { includeRecursive } from './operators/include-recursive.js'
export { limit } from './operators/limit.js'
export { makeHidden } from './operators/make-hidden.js'
export { makeVisible } from './operators/make-visible.js'
export { maxOf } from './operators/max-of.js'
export { minOf } from './operators/min-of.js'
export { offset } from './operators/offset.js'
export { orderBy } from './operators/order-by.js'
export { orderByKeys } from './operators/order-by-keys.js'
export { rowChanges } from './operators/row-changes.js'
export { sumOf } from './operators/sum-of.js'
export { whereAll } from './operators/where-all.js'
export { whereAny } from './operators/where-any.js'
export { whereDoesntHave } from './operators/where-doesnt-have.js'
export { whereHas } from './operators/where-has.js'
export { whereId } from './operators/where-id.js'
export { whereIn } from './operators/where-in.js'
export { whereLike } from './operators/where-like.js'
export { whereNotIn } from './operators/where-not-in.js'
export { whereNotNull } from './operators/where-not-null.js'
export { whereNull } from './operators/where-null.js'
export { where } from './operators/where.js'
export type { Groups, RowsOperator } from './operators/types.js'

export type { SaveOptions } from './repository/nested-save.js'
export type { Query, Update } from './repository/query.js'
export { Repository } from './repository/repository.js'

export { getActiveStore, setActiveStore, useRepo } from './store/use-repo.js'
export { createORM } from './store/create-orm.js'
export type { OrmOptions } from './store/create-orm.js'
export { inStore } from './store/in-store.js'
export type { StoreState } from './store/state.js'
export { createStore } from './store/store.js'
export type { Store, StoreOptions, TransactionOptions } from './store/store.js'
