import { sameScalar } from '../values/equality.js'
import type { Cell } from './cell.js'

/** A parent's hold on a cell. */
export interface ParentRef {
  readonly parent: Cell
  readonly name: string
}

/** Replaces the member, unless it is gone. */
export function writeAt({ parent, name }: ParentRef, stored: unknown): void {
  const current = parent.member(name)
  if (current !== undefined && !sameScalar(current, stored)) parent.writeMembers([[name, stored]])
}
