import type { Patch } from './patch.js'

/** A name for the record that a path leads into. No two records share one. */
export function recordName(entity: unknown, indexId: unknown): string {
  return `${String(entity).length}:${entity}:${indexId}`
}

/** Patches by the record that they change, in the order in which the records first appear. */
export function patchesByRecord<P extends Pick<Patch, 'path'>>(patches: readonly P[]): Map<string, P[]> {
  const groups = new Map<string, P[]>()
  for (const patch of patches) {
    const name = recordName(patch.path[0], patch.path[1])
    if (!groups.get(name)?.push(patch)) groups.set(name, [patch])
  }
  return groups
}
