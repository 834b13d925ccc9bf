/**
 * The protocol core must be synchronous over memory, so that it runs in virtual time, and asynchronous over a database.
 * So it is written as generators, in which `yield* wait(x)` is an `await` that pauses only if `x` is a promise.
 */
export type Task<T> = Generator<PromiseLike<unknown>, T, unknown>

export type Eventually<T> = T | PromiseLike<T>

function isPromise<T>(value: Eventually<T>): value is PromiseLike<T> {
  return typeof (value as PromiseLike<T> | undefined)?.then === 'function'
}

export function* wait<T>(value: Eventually<T>): Task<T> {
  return isPromise(value) ? ((yield value) as T) : value
}

export function run<T>(task: Task<T>): Eventually<T> {
  const proceed = (step: IteratorResult<PromiseLike<unknown>, T>): Eventually<T> =>
    step.done
      ? step.value
      : step.value.then(
          (value) => proceed(task.next(value)),
          (error) => proceed(task.throw(error)),
        )
  return proceed(task.next())
}

/** Runs tasks one after the other. They must not throw. */
export class TaskQueue {
  private readonly tasks: Task<void>[] = []

  constructor(private readonly onEmpty?: () => void) {}

  get isEmpty(): boolean {
    return this.tasks.length === 0
  }

  add(task: Task<void>): void {
    if (this.tasks.push(task) === 1) this.drain()
  }

  private drain(): void {
    while (this.tasks.length > 0) {
      const result = run(this.tasks[0]!)
      if (isPromise(result)) return void result.then(() => (this.tasks.shift(), this.drain()))
      this.tasks.shift()
    }
    this.onEmpty?.()
  }
}
