/** What an atom needs remembered beside its value. */
export interface Mark {
  /** A list's element ids, which sort in the order of the elements. */
  readonly ids?: readonly string[] | undefined
  /** The list holds only numbers. */
  readonly numbers?: true | undefined
  readonly min?: number | undefined
  readonly max?: number | undefined
  readonly shape?: readonly number[] | undefined
  /** The name of the user's subclass. */
  readonly type?: string | undefined
  /** All places with this id hold one value. */
  readonly share?: string | undefined
}

/** A stored value with a mark. Its container keeps it in a private slot, and shows readers the content alone. */
export class Marked {
  constructor(
    readonly mark: Mark,
    readonly content: unknown,
  ) {}
}

export function contentOf(stored: unknown): unknown {
  return stored instanceof Marked ? stored.content : stored
}

export function markOf(stored: unknown): Mark {
  return stored instanceof Marked ? stored.mark : {}
}

export function withMark(mark: Mark, content: unknown): unknown {
  const entries = Object.entries(mark).filter(([, value]) => value !== undefined)
  return entries.length > 0 ? new Marked(Object.fromEntries(entries), content) : content
}

/** An element of a list, or a member of an object, before and after a change. Undefined stands for absent. */
export type MemberChange = readonly [name: string, before: unknown, after: unknown]

/** Atoms and sync fill this in, so that an app with neither does not carry their code. */
export const atomSeam: {
  /** The ids for a list's new elements, and the stored element that each carries on from. */
  align?: (list: Marked, items: readonly unknown[]) => { ids: string[]; former: unknown[] }
  /** Undefined unless both values are the same kind of list. */
  changes?: (before: unknown, after: unknown) => MemberChange[] | undefined
  /** Makes a store keep the copies of shared values equal. It is given the store's record writer. */
  keepShares?: (writer: never) => void
} = {}
