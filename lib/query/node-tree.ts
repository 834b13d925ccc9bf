import type { Branch, Join, Node } from './node.js'

export function stagesOf(node: Node): Node[] {
  return node.upstream ? [...stagesOf(node.upstream), node] : [node]
}

/** The joins of all of a query's stages. */
export function joinsOf(node: Node): Join[] {
  return stagesOf(node).flatMap(({ joins }) => joins)
}

/** The entities that a branch reads by itself: that of its rows, then the one that it goes through. */
export function entitiesOf({ through, hop }: Branch): string[] {
  return (through ? [hop, through] : [hop]).map(({ target }) => target.root.entity)
}

/** The entities that some joins read, to any depth. */
export function joinedEntities(joins: readonly Join[]): string[] {
  const branches = joins.flatMap((join) => join.branches)
  return [...new Set(branches.flatMap((branch) => [...entitiesOf(branch), ...joinedEntities(joinsOf(branch.node))]))]
}

/** Every entity that a query reads. */
export function entitiesRead(node: Node): string[] {
  return [...new Set([node.schema!.root.entity, ...joinedEntities(joinsOf(node))])]
}

/** Gives each join of a query, to any depth, a `resolve`. The joins are copied, because queries share some of theirs. */
export function resolveJoins(node: Node, resolverOf: (join: Join) => NonNullable<Join['resolve']>): void {
  for (const { joins } of stagesOf(node)) {
    joins.forEach((join, slot) => {
      joins[slot] = { ...join, resolve: resolverOf(join) }
      for (const branch of join.branches) resolveJoins(branch.node, resolverOf)
    })
  }
}
