import { recordName } from '../../patches/record-name.js'
import type { RemotePatch } from '../../protocol/transport.js'

export interface OpenRequest {
  /** The patches of its reply that are not stale. `written` are the paths of the records that it has itself written. */
  keep(patches: readonly RemotePatch[], written?: readonly RemotePatch['path'][]): RemotePatch[]
  end(): void
}

/** Replies come in any order. This drops the records of a reply that would undo a newer write, or a newer reply. */
export class StaleReplies {
  /** By the number of an open request: the records of which it may bring a stale copy. */
  private readonly stale = new Map<number, Set<string>>()
  private begun = 0

  begin(): OpenRequest {
    const [number, own] = [++this.begun, new Set<string>()]
    const nameOf = (path: RemotePatch['path']): string => recordName(path[0], path[1])
    this.stale.set(number, own)
    return {
      keep: (patches, written = []) => {
        for (const path of written) own.delete(nameOf(path))
        const kept = patches.filter(({ path }) => !own.has(nameOf(path)))
        for (const [other, names] of this.stale) {
          if (other < number) for (const { path } of kept) names.add(nameOf(path))
          for (const path of written) names.add(nameOf(path))
        }
        return kept
      },
      end: () => this.stale.delete(number),
    }
  }
}
