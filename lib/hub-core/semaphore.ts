import { wait } from '../protocol/task.js'
import type { Task } from '../protocol/task.js'

/** Runs tasks in the order of their arrival, as many at once as their weights allow. */
export class Semaphore {
  private used = 0
  private readonly waiting: { readonly weight: number; readonly admit: () => void }[] = []

  constructor(private readonly capacity: number) {}

  /** A task that is heavier than the capacity runs alone. */
  *hold<T>(task: Task<T>, weight = 1): Task<T> {
    if (this.waiting.length === 0 && this.fits(weight)) this.used += weight
    else yield* wait(new Promise<void>((admit) => this.waiting.push({ weight, admit })))
    try {
      return yield* task
    } finally {
      this.used -= weight
      for (let next; (next = this.waiting[0]) && this.fits(next.weight); this.waiting.shift()) {
        this.used += next.weight
        next.admit()
      }
    }
  }

  private fits(weight: number): boolean {
    return this.used === 0 || this.used + weight <= this.capacity
  }
}
