/** A chunk is made with this many entries, and is split when it has twice as many. */
const CHUNK = 256

/**
 * A long list that is read and changed by position. It is kept in chunks, so a change shifts a few hundred entries and
 * not all of them. Each entry is `width` values side by side, which spares an object for each.
 */
export class ChunkedList<T> {
  private readonly chunks: T[][] = []
  /** The position of each chunk's first entry, and then the length. Only a list's sole chunk may be empty. */
  private readonly starts: number[] = []
  /** The chunk of the last access, which the next one most likely needs too. */
  private recent = 0

  constructor(
    private readonly width: number,
    values: readonly T[],
  ) {
    for (let at = 0; at === 0 || at < values.length; at += CHUNK * width) {
      this.chunks.push(values.slice(at, at + CHUNK * width))
      this.starts.push(at / width)
    }
    this.starts.push(values.length / width)
  }

  get length(): number {
    return this.starts[this.chunks.length]!
  }

  /** One of the values of the entry at a position. */
  get(position: number, part: number): T {
    const chunk = this.chunkOf(position)
    return this.chunks[chunk]![(position - this.starts[chunk]!) * this.width + part]!
  }

  insert(position: number, entry: readonly T[]): void {
    const { chunks, starts, width } = this
    const chunk = this.chunkOf(position)
    const values = chunks[chunk]!
    values.splice((position - starts[chunk]!) * width, 0, ...entry)
    this.shiftAfter(chunk, 1)
    if (values.length < 2 * CHUNK * width) return
    chunks.splice(chunk + 1, 0, values.splice(CHUNK * width))
    starts.splice(chunk + 1, 0, starts[chunk]! + CHUNK)
  }

  remove(position: number): void {
    const { chunks, starts, width } = this
    const chunk = this.chunkOf(position)
    chunks[chunk]!.splice((position - starts[chunk]!) * width, width)
    this.shiftAfter(chunk, -1)
    if (chunks[chunk]!.length > 0 || chunks.length === 1) return
    chunks.splice(chunk, 1)
    starts.splice(chunk, 1)
    this.recent = 0
  }

  private shiftAfter(chunk: number, by: number): void {
    const { starts } = this
    for (let at = chunk + 1; at < starts.length; at++) starts[at]! += by
  }

  /** The position just past the end belongs to the last chunk. */
  private chunkOf(position: number): number {
    const { starts, recent } = this
    if (starts[recent]! <= position && position < starts[recent + 1]!) return recent
    let low = 0
    for (let high = this.chunks.length - 1; low < high;) {
      const middle = (low + high + 1) >>> 1
      if (starts[middle]! <= position) low = middle
      else high = middle - 1
    }
    return (this.recent = low)
  }
}
