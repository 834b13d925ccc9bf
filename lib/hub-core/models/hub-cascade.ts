import { deletingRelations } from '../../model/guarded-keys.js'
import { hopsOf } from '../../model/hop-sides.js'
import type { SidePair } from '../../model/hop-sides.js'
import type { BoundRelation, Hop, Path } from '../../model/schema.js'
import { fillMembers } from '../../patches/members.js'
import type { Task } from '../../protocol/task.js'
import { foreignKey } from '../../repository/linking.js'
import type { Data } from '../../values/leaf.js'
import { ConstraintError } from '../errors.js'
import { isPrimaryKey } from '../indexes/index-set.js'
import { each, visitRelated } from '../query/related.js'
import type { SpaceSearch } from '../query/related.js'
import type { SpaceRow } from '../query/space-row.js'
import type { StagedRecord } from '../write/staged-reader.js'
import { gained } from './constraints.js'
import type { JudgedWrite } from './constraints.js'
import type { HubModels } from './hub-models.js'

/** A record that is gone, as it last was. */
export interface Deleted {
  readonly entity: string
  readonly data: Data
}

export interface CascadeHost {
  readonly models: HubModels
  readonly search: SpaceSearch
  /** The mutation's own writes, by entity. */
  readonly writes: ReadonlyMap<string, readonly JudgedWrite[]>
  stage(row: SpaceRow): StagedRecord
  /** Changes a record or, with undefined, deletes it. With `needsLeave`, the author's rights to it are asked first. */
  change(record: StagedRecord, after: Data | undefined, needsLeave: boolean): Task<void>
}

/** One path of a relation with `onDelete`, and the deleted records that it starts from. */
interface Reach {
  readonly relation: BoundRelation
  /** The last hop, which leads to the pivots of a many-to-many, and else to the related records. */
  readonly hop: Hop
  readonly hops: readonly SidePair[]
  readonly owners: readonly Data[]
}

/**
 * Runs `onDelete` on the records as they are now, level by level, with the result that one store would have. No refusal
 * names a dependent record, because the author may not be allowed to know of it.
 */
export function* runCascades(host: CascadeHost, deleted: readonly Deleted[]): Task<void> {
  const deferred: Reach[] = []
  for (let level = deleted; level.length > 0;) {
    const reaches = reachesOf(host.models, level)
    deferred.push(...reaches.filter(({ relation }) => relation.deleteMode !== 'cascade'))
    level = yield* remove(
      host,
      reaches.filter(({ relation }) => relation.deleteMode === 'cascade'),
    )
  }
  // 'restrict' and 'set null' come last, because they do not apply to records that the same delete removes.
  for (const reach of deferred) {
    const { relation, hop } = reach
    const isKeyOfPivot =
      relation.pivotName !== undefined && hop.to.some((field) => hop.target.keyFields.includes(field))
    if (relation.deleteMode === 'restrict') yield* restrict(host, reach)
    else if (isKeyOfPivot) yield* runCascades(host, yield* remove(host, [reach]))
    else if (hop.holder === 'target') yield* release(host, reach)
  }
}

function reachesOf({ entities }: HubModels, deleted: readonly Deleted[]): Reach[] {
  const owners = new Map<BoundRelation, Data[]>()
  for (const { entity, data } of deleted) {
    for (const relation of deletingRelations(entities.get(entity)!.schema.concrete(data))) {
      if (!owners.get(relation)?.push(data)) owners.set(relation, [data])
    }
  }
  return [...owners].flatMap(([relation, own]) =>
    relation.paths.map((whole) => {
      const path: Path = relation.pivotName === undefined ? whole : { hop: whole.through! }
      return { relation, hop: path.hop, hops: hopsOf(relation.owner, path), owners: own }
    }),
  )
}

function* visitDependents(host: CascadeHost, reach: Reach, look: (row: SpaceRow) => boolean | void): Task<void> {
  const spared = linkedToSuccessors(host, reach)
  const visit = each((row) => !spared.has(row.id) && look(row))
  yield* visitRelated(host.search, reach.hops, reach.owners, visit)
}

/** The mutation may give a deleted record's joining value to another, and link records to that one. These are their ids. */
function linkedToSuccessors({ writes }: CascadeHost, { hops }: Reach): Set<string> {
  const [near, far] = hops.at(-1)!
  const [givers, takers] = [near, far].map(({ schema }) => writes.get(schema.root.entity) ?? [])
  const taken = takers!.length > 0 && hops.length === 1 ? gained(near, givers!).values : undefined
  const isLinked = (write: JudgedWrite): boolean =>
    [...gained(far, [write]).values.keys()].some((own) => taken!.has(own))
  return new Set(taken?.size ? takers!.filter(isLinked).map(({ id }) => id) : [])
}

function* dependentsOf(host: CascadeHost, reach: Reach): Task<Set<StagedRecord>> {
  const found = new Set<StagedRecord>()
  yield* visitDependents(host, reach, (row) => void found.add(host.stage(row)))
  return found
}

/**
 * A child names its parent, so the right to delete the parent covers it. Where it is the deleted record that names the
 * other, as through a `belongsTo`, anyone who can write that name could otherwise delete any record.
 */
function needsLeave({ hop, hops }: Reach): boolean {
  return hop.holder === 'source' || !hops.every(([near]) => isPrimaryKey(near))
}

/** All are looked up before any goes, because one may be the way to another. */
function* remove(host: CascadeHost, reaches: readonly Reach[]): Task<Deleted[]> {
  const found: [Reach, Set<StagedRecord>][] = []
  for (const reach of reaches) found.push([reach, yield* dependentsOf(host, reach)])
  const deleted: Deleted[] = []
  for (const [reach, records] of found) {
    for (const record of records) {
      if (!record.after) continue
      deleted.push({ entity: record.entity, data: record.after })
      yield* refusingAs(reach, 'cannot be deleted', host.change(record, undefined, needsLeave(reach)))
    }
  }
  return deleted
}

function* release(host: CascadeHost, reach: Reach): Task<void> {
  const cleared = Object.entries(foreignKey(reach.hop, undefined))
  for (const record of yield* dependentsOf(host, reach)) {
    const after = fillMembers({}, record.after!, cleared)
    yield* refusingAs(reach, 'cannot have its key set to null', host.change(record, after, needsLeave(reach)))
  }
}

function* restrict(host: CascadeHost, reach: Reach): Task<void> {
  let isRestricted = false
  yield* visitDependents(host, reach, () => (isRestricted = true))
  if (isRestricted) throw refusal(reach, 'RESTRICTED', 'still depends on what is deleted. Delete or move it first')
}

function* refusingAs(reach: Reach, what: string, change: Task<void>): Task<void> {
  try {
    yield* change
  } catch (error) {
    if (!(error instanceof ConstraintError)) throw error
    throw refusal(reach, error.code, `depends on what is deleted, and ${what}`)
  }
}

function refusal({ relation, hop }: Reach, code: ConstraintError['code'], what: string): ConstraintError {
  const message = `A record of ${hop.target.root.entity} ${what}.`
  return new ConstraintError(code, message, { entity: relation.owner.entity }, { [relation.name]: [message] })
}
