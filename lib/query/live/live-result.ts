import { NONE } from '../entry.js'
import type { Node } from '../node.js'
import type { View } from './view.js'

/** Something that depends on a source's value. */
export interface Reader {
  /** Its position among the source's readers. It belongs to the source. */
  slot: number
  changed(): void
}

/** The live result of one node for one join token, or for the top of a query. It lasts while it has readers. */
export abstract class LiveResult {
  readers: Reader[] = NONE as never[]

  constructor(
    readonly view: View,
    readonly node: Node,
    /** The key under which the view shares it. */
    readonly token: unknown,
  ) {}

  abstract readonly value: unknown
  /** Deeper sources have been flushed, so every join that it reads is up to date. */
  abstract flush(): void
  /** Stops watching the tables, and lets go of the sources that it reads. */
  abstract dispose(): void

  addReader(reader: Reader): void {
    reader.slot = this.readers.length
    if (reader.slot === 0) this.readers = [reader]
    else this.readers.push(reader)
  }

  removeReader(reader: Reader): void {
    const last = this.readers.pop()!
    if (last !== reader) this.readers[(last.slot = reader.slot)] = last
    else if (this.readers.length === 0) this.view.orphan(this)
  }

  protected announce(): void {
    for (const reader of this.readers) reader.changed()
  }
}
