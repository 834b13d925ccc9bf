/** What an atom keeps beside its value. The store's own folders never look into marks, and only pass `MarkRules` on. */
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

export function isBounded(stored: unknown): boolean {
  const { min, max } = markOf(stored)
  return (min ?? max) !== undefined
}

/** The nearest number that is within a mark's bounds. */
export function clamp({ min = -Infinity, max = Infinity }: Mark, value: number): number {
  return Math.min(max, Math.max(min, value))
}

/** An element of a list, or a member of an object, before and after a change. Undefined stands for absent. */
export type MemberChange = readonly [name: string, before: unknown, after: unknown]

/**
 * What a store does about marks beyond keeping them. A store has rules once it syncs or can have atoms, so an app with
 * neither carries no code for them. Without rules, a list that is written over is replaced whole.
 */
export interface MarkRules {
  /** Matches a plain array to the list that it is written over. `former` has the element that each item continues. */
  align(list: Marked, items: readonly unknown[]): { ids: string[]; former: unknown[] }
  /** The elements that differ. Undefined unless both values are lists that have the same mark otherwise. */
  changedElements(before: unknown, after: unknown): MemberChange[] | undefined
  /**
   * Makes sure that a change to a shared value reaches its other copies. It is called before a write that may make
   * one. Where it is missing, a copy that changes stops being shared.
   */
  readonly keepShares?: () => void
}
