import { asyncScheduler, Observable, Subscription } from 'rxjs'
import type { OperatorFunction, SchedulerLike } from 'rxjs'
import { mergePatches } from '../../patches/merge.js'
import { withNotes, withoutNotes } from '../../patches/notes.js'
import type { Patch } from '../../patches/patch.js'
import { assertDelays } from '../../protocol/errors.js'
import type { Commit } from '../../tables/commit.js'
import { equalValues } from '../../values/equality.js'

/** The options of `batchPatches`. */
export interface BatchOptions {
  /** A batch leaves once no write has come for this long. The default is 10. */
  readonly batchMs?: number
  /** It leaves this long after its first write at the latest. The default is 100, or `batchMs` if that is more. */
  readonly maxWaitMs?: number
  readonly scheduler?: SchedulerLike
  /** Each emission lets the open batch leave at once. */
  readonly flush$?: Observable<unknown>
}

type Batchable = Pick<Commit, 'origin' | 'patches' | 'quiet'>

/** What `batchPatches` emits: several commits, merged. */
export interface PatchBatch<C = Commit> {
  /** The commits' patches, merged so that each attribute is written once. */
  readonly patches: readonly Patch[]
  /** The commits as they were made, in case the merged patches are refused. */
  readonly commits: readonly C[]
}

/**
 * Gathers the local commits of `store.patches$` into batches. Remote commits are left out, and a quiet one waits for
 * the next batch.
 */
export function batchPatches<C extends Batchable = Commit>(
  options: BatchOptions = {},
): OperatorFunction<C, PatchBatch<C>> {
  const { batchMs = 10, maxWaitMs = Math.max(100, batchMs), scheduler = asyncScheduler, flush$ } = options
  assertDelays({ batchMs, maxWaitMs })

  return (source) =>
    new Observable((subscriber) => {
      let commits: C[] = []
      let timers: Subscription | undefined
      let lastWrite = 0

      const flush = (): void => {
        timers?.unsubscribe()
        timers = undefined
        const batch = commits
        commits = []
        if (batch.length > 0) subscriber.next(batchOf(batch))
      }
      // One timer that looks at the clock when it fires is cheaper than a new one for each write.
      const awaitPause = (delay: number): void =>
        timers!.add(
          scheduler.schedule(() => {
            const left = Math.min(batchMs, lastWrite + batchMs - scheduler.now())
            if (left > 0) awaitPause(left)
            else flush()
          }, delay),
        )

      subscriber.add(() => timers?.unsubscribe())
      subscriber.add(flush$?.subscribe(flush))
      return source.subscribe({
        next(commit) {
          if (commit.origin !== 'local') return
          commits.push(commit)
          if (commit.quiet) return
          lastWrite = scheduler.now()
          if (timers) return
          const started = (timers = new Subscription())
          started.add(scheduler.schedule(flush, maxWaitMs))
          if (!started.closed) awaitPause(batchMs)
        },
        error(error) {
          flush()
          subscriber.error(error)
        },
        complete() {
          flush()
          subscriber.complete()
        },
      })
    })
}

function batchOf<C extends Batchable>(commits: readonly C[]): PatchBatch<C> {
  let merged: Patch[] | undefined
  return {
    // Merged only when it is read. A link never reads it, because its outbox merges the writes of many batches.
    get patches() {
      return (merged ??= mergeAsShown(commits.flatMap(({ patches }) => patches)))
    },
    commits,
  }
}

/** The values are those that the store has shown, even if a remote change came between a write and an increment. */
function mergeAsShown(patches: readonly Patch[]): Patch[] {
  const merged = mergePatches(patches)
  if (patches.every(({ by }) => by === undefined)) return merged
  const plain = patches.map((patch) => (patch.by === undefined ? patch : withoutNotes(patch)))
  return mergePatches(plain).map((patch, at) =>
    equalValues(patch.path, merged[at]?.path) ? withNotes(patch, { by: merged[at]!.by }) : patch,
  )
}
