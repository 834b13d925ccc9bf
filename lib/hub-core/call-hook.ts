import { wait } from '../protocol/task.js'
import type { Task } from '../protocol/task.js'
import type { CoreSettings } from './core-settings.js'
import { HookScope } from './hook-scope.js'
import type { RecordReader } from './record-reader.js'

export type HookResult<T> =
  | { readonly kind: 'answered'; readonly value: T }
  | { readonly kind: 'threw' | 'timed out' | 'database failed'; readonly error: unknown }

/** Calls one of the user's hooks under the time limit, and says how that ended. */
export function* callHook<T>(
  { inScope, setTimer, hookTimeoutMs }: CoreSettings,
  name: string,
  hook: () => T | PromiseLike<T>,
  transaction?: RecordReader,
): Task<HookResult<T> & { readonly hasRead: boolean }> {
  const scope = new HookScope(transaction)
  let result: HookResult<T>
  let cancel: (() => void) | undefined
  try {
    const answer = inScope(scope, hook)
    if (typeof (answer as PromiseLike<T> | undefined)?.then !== 'function') {
      result = { kind: 'answered', value: answer as T }
    } else {
      result = yield* wait(
        new Promise<HookResult<T>>((resolve, reject) => {
          const late = (): Error => new Error(`${name} did not answer within ${hookTimeoutMs} ms.`)
          cancel = setTimer(() => resolve({ kind: 'timed out', error: late() }), hookTimeoutMs)
          ;(answer as PromiseLike<T>).then((value) => resolve({ kind: 'answered', value }), reject)
        }),
      )
    }
  } catch (error) {
    result = { kind: 'threw', error }
  }
  cancel?.()
  // If one read through the hub has taken most of the time, it is the database that was slow, and not the hook.
  if (result.kind === 'timed out' && scope.longestWaitMs > hookTimeoutMs / 2) scope.fault ??= result
  yield* wait(scope.close())
  const { fault, hasRead } = scope
  return fault ? { kind: 'database failed', error: fault.error, hasRead } : Object.assign(result, { hasRead })
}
