import type { RecordReader } from './record-reader.js'

/** One call of a hook, as the reads that it makes through the hub see it. */
export class HookScope {
  /** Unset once the hook has answered. What it has left running is then ordinary server code. */
  isOpen = true
  /** The database has failed under the hook, so its answer does not count, whatever it made of the error. */
  fault: { readonly error: unknown } | undefined
  private readonly reads = new Set<Promise<unknown>>()

  /** `transaction` shows the space of a `canWrite` with the writes that have been allowed so far. */
  constructor(readonly transaction?: RecordReader) {}

  watch<T>(read: Promise<T>): Promise<T> {
    const watched: Promise<unknown> = read
      .catch((error) => (this.fault ??= { error }))
      .then(() => this.reads.delete(watched))
    this.reads.add(watched)
    return read
  }

  /** Returns a promise if reads are still under way, after which `fault` is final. */
  close(): Promise<unknown> | undefined {
    this.isOpen = false
    return this.reads.size > 0 ? Promise.all(this.reads) : undefined
  }
}
