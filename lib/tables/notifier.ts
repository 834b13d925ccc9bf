type Job = () => void

let delivering: Notifier | undefined

/** The notifier whose subscribers are running. Through it, an operator finds the store that an emission came from. */
export function deliveringNotifier(): Notifier | undefined {
  return delivering
}

/**
 * Puts notifications in one order. While one is being delivered, or a transaction is open, others wait their turn,
 * so a subscriber that writes is never re-entered and everyone sees commits in sequence.
 */
export class Notifier {
  private readonly queue: Job[] = []
  private readonly idle: Job[] = []
  private readonly last: { readonly task: Job; readonly rank: number }[] = []
  private holds = 0

  enqueue(task: Job): void {
    this.queue.push(task)
  }

  /** Runs a task once no transaction is open and every notification is out, which may be now. */
  whenIdle(task: Job): void {
    this.idle.push(task)
    this.hold()
    this.release()
  }

  /** For use by a subscriber. Runs a task after all the idle ones, and after those of a lower rank. */
  atLast(task: Job, rank: number): void {
    this.last.push({ task, rank })
    this.last.sort((a, b) => b.rank - a.rank)
  }

  /** Runs a task that tells subscribers. Writes that they make are announced after it returns. */
  deliver(task: Job): void {
    const outer = delivering
    // eslint-disable-next-line @typescript-eslint/no-this-alias
    delivering = this
    this.hold()
    try {
      task()
    } finally {
      delivering = outer
      this.release()
    }
  }

  hold(): void {
    this.holds++
  }

  release(): void {
    if (this.holds > 1) {
      this.holds--
      return
    }
    const { queue, idle, last } = this
    const outer = delivering
    // eslint-disable-next-line @typescript-eslint/no-this-alias
    delivering = this
    let next = 0
    try {
      while (next < queue.length || idle.length + last.length > 0) {
        while (next < queue.length) queue[next++]!()
        ;(idle.shift() ?? last.pop()?.task)?.()
      }
    } finally {
      // If a task threw, those behind it stay for the next turn.
      if (next === queue.length) while (next-- > 0) queue.pop()
      else queue.splice(0, next)
      delivering = outer
      this.holds--
    }
  }
}
