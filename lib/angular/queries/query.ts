import { assertInInjectionContext, computed, DestroyRef, inject, signal, untracked } from '@angular/core'
import type { Injector, Signal } from '@angular/core'
import type { Subscription } from 'rxjs'
import { assertQueryFunction, streamOf } from './query-source.js'
import type { QuerySource } from './query-source.js'

/** The options of `injectQuery`. */
export interface InjectQueryOptions<T> {
  /** The value until the stream emits. A store's query emits at once, and needs none. */
  readonly initialValue?: T
  /** For use outside an injection context. */
  readonly injector?: Injector
}

/**
 * A query's result as a signal. The query is made on the first read, and again when a signal that `query` reads has
 * changed. An error of the stream is thrown by the read.
 */
export function injectQuery<T>(
  query: () => QuerySource<T>,
  { initialValue, injector }: InjectQueryOptions<NoInfer<T>> = {},
): Signal<T> {
  assertQueryFunction(query, 'injectQuery')
  if (!injector) assertInInjectionContext(injectQuery)
  let subscription: Subscription | undefined
  let destroyed = false
  ;(injector?.get(DestroyRef) ?? inject(DestroyRef)).onDestroy(() => {
    destroyed = true
    subscription?.unsubscribe()
  })

  const results = computed(() => {
    const stream$ = streamOf(query())
    const result = signal((): T => initialValue as T)
    // A store may emit while Angular is computing something else, where a signal cannot be set.
    const show = (read: () => T): void => untracked(() => result.set(read))
    const earlier = subscription
    subscription = untracked(() =>
      stream$.subscribe({
        next: (value) => show(() => value),
        error: (error) =>
          show(() => {
            throw error
          }),
      }),
    )
    // The earlier subscription ends only now, so that an equal query reuses its live view.
    // Ending an on-demand query may forget rows, and so tell other subscribers, which may set signals.
    untracked(() => {
      earlier?.unsubscribe()
      if (destroyed) subscription!.unsubscribe()
    })
    return result
  })
  return computed(() => results()()())
}
