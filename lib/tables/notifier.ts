type Job = () => void

/**
 * Puts notifications in one order. While one is being delivered, or a transaction is open, others wait their turn,
 * so a subscriber that writes is never re-entered and everyone sees commits in sequence.
 */
export class Notifier {
  private readonly queue: Job[] = []
  private readonly idle: Job[] = []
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

  hold(): void {
    this.holds++
  }

  release(): void {
    if (this.holds > 1) {
      this.holds--
      return
    }
    const { queue, idle } = this
    let next = 0
    try {
      while (next < queue.length || idle.length > 0) {
        while (next < queue.length) queue[next++]!()
        idle.shift()?.()
      }
    } finally {
      // If a task threw, those behind it stay for the next turn.
      if (next === queue.length) while (next-- > 0) queue.pop()
      else queue.splice(0, next)
      this.holds--
    }
  }
}
