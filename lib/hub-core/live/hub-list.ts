import type { ListAnswer } from '../../protocol/queries.js'
import type { Entry } from '../../query/entry.js'
import type { ExactSum } from '../../query/exact-sum.js'
import type { Token } from '../../values/key.js'

/** What the hub keeps of one list: keys and a boundary, never rows. It is never changed, so clients can share it. */
export interface HubList {
  readonly answer: ListAnswer
  /** The values of its parent's fields that it is joined by. */
  readonly from?: readonly unknown[] | undefined
  /** The place of its last row, if it is full. No row beyond that concerns it. */
  readonly last?: Entry | undefined
  /** For each join that starts from its rows, the tokens of the lists that those lead to. */
  readonly below?: readonly (readonly Token[])[] | undefined
  readonly sum?: ExactSum | undefined
}

/** The lists of one place, by their parent's token or their group's name. */
export type PlaceLists = ReadonlyMap<Token, HubList>

/** A query's answer at one moment. */
export interface QueryLists {
  readonly places: readonly PlaceLists[]
  /** What it counts for against the limit on keys. */
  readonly size: number
}

/** A text takes about as much memory as a key does for each of this many characters. */
const CHARACTERS_PER_KEY = 64

/** What a query's text, or the name of a group, counts for against the limit on keys. */
export function sizeOfText(text: Token): number {
  return Math.floor(String(text).length / CHARACTERS_PER_KEY)
}

export function sizeOf(token: Token, { answer }: HubList): number {
  return Math.max(1, answer.keys?.length ?? 0) + sizeOfText(token)
}
