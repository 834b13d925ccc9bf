import type { Branch, Node } from '../../../query/node.js'

/** One place in a query's tree, and how its lists are found. The server answers for the first stage alone. */
export interface Place {
  /** The last stage. */
  readonly node: Node
  readonly first: Node
  /** Undefined at the top. */
  readonly branch: Branch | undefined
  /** Its number in the remote query. Undefined if the server is asked nothing about it. */
  readonly number: number | undefined
  /** What the server is asked for: keys, the count for a `whereHas`, or the totals of an aggregate. */
  readonly asks: 'rows' | 'count' | 'totals'
  readonly offset: number
  readonly limit: number
  /** Each group has its own window. */
  readonly isGrouped: boolean
  /** The store has whole all that decides which rows it lists. */
  readonly isHeld: boolean
  /** The server's list is longer than the result, because a function still has to filter or order it. */
  readonly isSuperset: boolean
  /** The entities of its rows and their pivots. */
  readonly own: readonly string[]
  /** The entities that its filters and orders read through relations. */
  readonly joined: readonly string[]
  /** The numbers that its `whereHas` filters compare counts with. */
  readonly bounds: readonly number[]
}
