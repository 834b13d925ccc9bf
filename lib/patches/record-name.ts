import type { Patch } from './patch.js'

/** A name for the record that a path leads into. No two records share one. */
export function recordName(entity: unknown, indexId: unknown): string {
  return `${String(entity).length}:${entity}:${indexId}`
}

/** The name of the record that a patch changes. */
export function nameOfPatch({ path }: Pick<Patch, 'path'>): string {
  return recordName(path[0], path[1])
}

/** Patches by the record that they change, in the order in which the records first appear. */
export function patchesByRecord<P extends Pick<Patch, 'path'>>(patches: readonly P[]): Map<string, P[]> {
  const groups = new Map<string, P[]>()
  for (const patch of patches) {
    const name = nameOfPatch(patch)
    if (!groups.get(name)?.push(patch)) groups.set(name, [patch])
  }
  return groups
}
