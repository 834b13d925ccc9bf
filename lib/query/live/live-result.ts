import type { Token } from '../../values/key.js'
import type { Node } from '../node.js'

/** Something that depends on a live result. */
export interface Reader {
  /** Its index among the result's readers, which lets the result remove it without a search. */
  slot: number
  changed(): void
}

/** Something that a commit can leave with work to do. */
export interface Flushable {
  readonly node: Node
  /** Deeper nodes have been flushed, so every join that it reads is up to date. */
  flush(): void
}

/** What a live result needs of the query that it is part of. */
export interface ResultHost {
  /** Has the work flushed before the commit's subscribers are told. */
  schedule(work: Flushable): void
  /** The result has lost its last reader. */
  orphan(result: LiveResult): void
}

/** The current value of one node: at the top of a query, or for one join token. It lasts while it has readers. */
export abstract class LiveResult<Host extends ResultHost = ResultHost> implements Flushable {
  /** Made with its first reader, at a length of one. An array that grows from empty reserves room for 17. */
  private readers: Reader[] | undefined = undefined

  constructor(
    readonly host: Host,
    readonly node: Node,
    /** Parents whose foreign keys have this token share the result. Undefined at the top of a query. */
    readonly token: Token | undefined,
  ) {}

  abstract readonly value: unknown
  abstract flush(): void
  /** Stops watching the tables, and stops reading other results. */
  abstract dispose(): void

  get isRead(): boolean {
    return Boolean(this.readers?.length)
  }

  addReader(reader: Reader): void {
    reader.slot = this.readers ? this.readers.push(reader) - 1 : 0
    this.readers ??= [reader]
  }

  removeReader(reader: Reader): void {
    const readers = this.readers!
    const last = readers.pop()!
    if (last !== reader) readers[(last.slot = reader.slot)] = last
    else if (readers.length === 0) this.host.orphan(this)
  }

  protected announce(): void {
    if (this.readers) for (const reader of this.readers) reader.changed()
  }
}
