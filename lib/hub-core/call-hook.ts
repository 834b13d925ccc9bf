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
): Task<HookResult<T>> {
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
  yield* wait(scope.close())
  return scope.fault ? { kind: 'database failed', error: scope.fault.error } : result
}
