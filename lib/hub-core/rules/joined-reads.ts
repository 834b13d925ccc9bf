import { hopsOf } from '../../model/hop-sides.js'
import type { SidePair } from '../../model/hop-sides.js'
import { partsOfPath } from '../../query/field.js'
import type { Node } from '../../query/node.js'
import { joinsOf, stagesOf } from '../../query/node-tree.js'
import type { Plan } from '../../query/plan.js'
import { isComputedField } from '../../query/stages.js'
import { peekOwn } from '../../values/container.js'
import { equalValues } from '../../values/equality.js'
import type { Data } from '../../values/leaf.js'
import { HubError } from '../errors.js'
import { allParts } from '../query/excerpt.js'
import type { SpaceRow } from '../query/space-row.js'

/** A stage that some filters reach by joins, with the hops that lead to it from their own records. */
export interface JoinedStage {
  readonly node: Node
  readonly hops: readonly SidePair[]
  /** The last two hops are those of one relation, and so go through a pivot or another model. */
  readonly isThrough: boolean
}

/** What a rule, or a list of a client's query, reads of other records to judge one of its own. */
export interface JoinedReads {
  readonly places: readonly JoinedStage[]
  readonly joinedEntities: readonly string[]
  /** Whether two versions of a record are the same to it. */
  ignores(before: Data, after: Data, entity: string): boolean
  /** False if a row fails those filters of a stage that need no join. */
  mayPassAt(node: Node, row: SpaceRow): boolean
}

export function stagesBelow(node: Node, above: readonly SidePair[] = []): JoinedStage[] {
  return joinsOf(node).flatMap(({ relation, branches, tree }) =>
    branches.flatMap((branch) => {
      if (tree) throw new HubError('BAD_OPTION', `A rule cannot follow ${relation.name} recursively. Nest whereHas.`)
      const hops = [...above, ...hopsOf(relation.owner, branch)]
      return [{ node: stagesOf(branch.node)[0]!, hops, isThrough: !!branch.through }, ...stagesBelow(branch.node, hops)]
    }),
  )
}

/** Every name of a field that a plan may read, in any entity. Undefined for all. */
export function fieldsRead(plan: Plan, nodes: readonly Node[]): string[] | undefined {
  const fields = new Set(nodes.map(({ schema }) => schema!.model.typeKey))
  for (const { through, hop } of nodes.flatMap(joinsOf).flatMap(({ branches }) => branches)) {
    for (const { from, to, tag } of [through ?? hop, hop]) {
      for (const field of [...from, ...to, tag?.field ?? []].flat()) fields.add(field)
    }
  }
  for (const part of allParts(plan)) {
    const named =
      part.kind === 'sort' ? part.by : part.kind === 'group' ? part.fields : 'field' in part ? part.field : undefined
    if (part.kind === 'test' || typeof named === 'function') return undefined
    for (const field of [named ?? []].flat()) for (const name of [field, ...partsOfPath(field)]) fields.add(name)
  }
  const isComputed = (field: string): boolean => nodes.some(({ schema }) => isComputedField(field, schema))
  return [...fields].some(isComputed) ? undefined : [...fields]
}

/** Whether two versions of a record have the same values in some fields. Undefined stands for fields that nobody knows. */
export function areAlike(before: Data, after: Data, fields: readonly string[] | undefined): boolean {
  return fields?.every((field) => equalValues(peekOwn(before, field), peekOwn(after, field))) ?? false
}
