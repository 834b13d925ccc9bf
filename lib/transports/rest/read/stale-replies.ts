import { RECORD_PATH } from '../../../patches/patch.js'
import type { Patch } from '../../../patches/patch.js'
import { nameOfPatch } from '../../../patches/record-name.js'

/** Some attributes of a record have been heard of. That is newer than the requests below this number. */
interface Word {
  readonly number: number
  readonly names: readonly string[]
}

/**
 * Replies come in any order. This notes what in a reply would undo a newer write, or a newer reply. Requests are
 * numbered as they begin.
 */
export class StaleReplies {
  /** The requests whose answers have not been stored, oldest first. */
  private readonly open = new Set<number>()
  /** By record name: the words that an open request may predate. */
  private readonly words = new Map<string, Word[]>()
  private begun = 0

  begin(): number {
    if (this.open.size === 0) this.words.clear()
    this.open.add(++this.begun)
    return this.begun
  }

  end(request: number): void {
    this.open.delete(request)
  }

  /** The attributes of a record that are newer than a request. Undefined if nothing has been heard of it since. */
  newerThan(request: number, patch: Patch): string[] | undefined {
    const newer =
      this.words.size > 0 ? this.words.get(nameOfPatch(patch))?.filter(({ number }) => number > request) : undefined
    return newer?.length ? newer.flatMap(({ names }) => names) : undefined
  }

  /** Whether the last that has been heard of a record is that it is gone. */
  isRemoved(patch: Patch): boolean {
    return this.words.get(nameOfPatch(patch))?.at(-1)?.names.length === 0
  }

  /** These patches are newer than the replies to the requests that began before this one or, by default, so far. */
  overtake(patches: readonly Patch[], number = this.begun + 1): void {
    const [oldest = Infinity] = this.open
    for (const patch of oldest < number ? patches : []) {
      const { path, value } = patch
      const names = path.length > RECORD_PATH ? [path[RECORD_PATH] as string] : Object.keys(value ?? {})
      // A request may stay open for hours, so a word is dropped once a later one says as much.
      const isCovered = (word: Word): boolean =>
        word.number <= number && word.names.every((name) => names.includes(name))
      const others = this.words.get(nameOfPatch(patch))?.filter((word) => !isCovered(word)) ?? []
      this.words.set(nameOfPatch(patch), [...others, { number, names }])
    }
  }

  clear(): void {
    this.open.clear()
  }
}
