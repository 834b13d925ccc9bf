import { META } from '../../model/schema.js'
import type { BoundRelation, Schema } from '../../model/schema.js'
import { fillMembers } from '../../patches/members.js'
import type { NotedPatch } from '../../patches/notes.js'
import { RECORD_PATH } from '../../patches/patch.js'
import type { Patch } from '../../patches/patch.js'
import type { Task } from '../../protocol/task.js'
import { isData, peekOwn } from '../../values/container.js'
import { equalValues } from '../../values/equality.js'
import type { Data } from '../../values/leaf.js'
import type { RecordAddress } from '../hub-database.js'
import type { SpaceSearch } from '../query/related.js'
import type { Author } from '../write/author.js'
import { keepingBounds } from './bounds.js'
import { assertOwnKey, assertValid, assertValues, withDefaults } from './conform-record.js'
import { assertConstraints } from './constraints.js'
import type { JudgedWrite } from './constraints.js'
import { runCascades } from './hub-cascade.js'
import type { CascadeHost } from './hub-cascade.js'
import type { HubModels } from './hub-models.js'
import { assertNoSecret, withFieldsOf } from './server-only.js'
import type { StagedSpace } from './staged-space.js'

/** Holds the writes of one commit to the models. An entity that has no model is stored as it comes. */
export class ModelJudge {
  readonly search: SpaceSearch
  private readonly knownCauses = new Map<string, BoundRelation | undefined>()

  /** `now` is the time of the commit. */
  constructor(
    private readonly models: HubModels,
    readonly space: StagedSpace,
    private readonly now: number,
  ) {
    this.search = { view: space.view, indexes: models.indexes }
  }

  /** A mutation without the patches that the hub works out by itself: those of cascades, and of timestamps. */
  ownPatches(patches: readonly NotedPatch[]): NotedPatch[] {
    const verdicts = new Map<BoundRelation | undefined, boolean>([[undefined, false]])
    return patches.filter(({ path, cause }) => {
      if (!cause) return path[RECORD_PATH] !== META || !this.models.entities.has(path[0] as string)
      const relation = this.cascading(cause)
      if (!verdicts.has(relation)) verdicts.set(relation, !cutsWay(patches, relation!))
      return !verdicts.get(relation)
    })
  }

  /**
   * The record to store, given what some decoded patches have made of it. It throws if the model refuses that. A cascade
   * has no patches, and may change any field.
   */
  conform(author: Author, key: RecordAddress, before: Data | undefined, merged: Data, patches: readonly Patch[]): Data {
    const { context, entities } = this.models
    const root = entities.get(key.entity)?.schema
    if (!root) return merged
    const secret = author.serverOnly?.in(key.entity) ?? []
    for (const patch of secret.length > 0 ? patches : []) assertNoSecret(root, key, patch, secret, context)
    assertOwnKey(root, key, merged)
    const isClients = secret.length > 0 && patches.length > 0
    const written = keepingBounds(before, isClients ? withFieldsOf(before, merged, secret) : merged, patches)
    const after = withDefaults(root, key, written, context)
    assertValues(root, key, before, after, secret)
    assertValid(root, key, after, secret, context)
    return this.stamped(root, before, after)
  }

  /** Runs the cascades of a mutation's writes, which have been staged, and throws if they break a constraint. */
  *enforce(author: Author, writes: readonly JudgedWrite[], change: CascadeHost['change']): Task<void> {
    const { models, search, space } = this
    const byEntity = new Map<string, JudgedWrite[]>()
    for (const write of writes) {
      if (models.entities.has(write.entity) && !byEntity.get(write.entity)?.push(write)) {
        byEntity.set(write.entity, [write])
      }
    }
    const deleted = writes
      .filter(({ entity, before, after }) => before && !after && byEntity.has(entity))
      .map(({ entity, before }) => ({ entity, data: before! }))
    yield* runCascades({ models, search, writes: byEntity, stage: (row) => space.stage(row), change }, deleted)
    for (const [entity, own] of byEntity) {
      yield* assertConstraints(search, models.entities.get(entity)!, own, author.serverOnly?.in(entity) ?? [])
    }
  }

  /** A store can ask for timestamps on all its models, so a record that comes with some is given the hub's too. */
  private stamped(root: Schema, before: Data | undefined, after: Data): Data {
    const { model } = root.concrete(after)
    const former = before && peekOwn(before, META)
    if (!(model.withMeta ?? model.config?.withMeta) && former === undefined && after[META] === undefined) return after
    if (equalValues(withFieldsOf(before, after, [META]), before)) return before!
    const createdAt = isData(former) && typeof former.createdAt === 'number' ? former.createdAt : this.now
    return fillMembers({}, after, [[META, { createdAt, updatedAt: this.now }]])
  }

  private cascading(cause: readonly [string, string]): BoundRelation | undefined {
    const name = JSON.stringify(cause)
    if (!this.knownCauses.has(name)) this.knownCauses.set(name, this.models.cascading(cause))
    return this.knownCauses.get(name)
  }
}

/** Whether a mutation changes the rows in the middle of a `hasManyThrough`, by which the hub would look for the far ones. */
function cutsWay(patches: readonly NotedPatch[], { owner, paths, pivotName }: BoundRelation): boolean {
  const middle = pivotName === undefined ? paths[0]?.through?.target.root.entity : undefined
  return middle !== undefined && patches.some(({ path, cause }) => path[0] === middle && cause?.[0] !== owner.entity)
}
