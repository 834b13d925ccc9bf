import type { NamedValue } from '../patches/members.js'
import { sameScalar } from '../values/equality.js'

interface MemberHolder {
  member(name: string): unknown
  writeMembers(members: readonly NamedValue[]): void
}

/** Where a cell's value is kept: under `name` in the value of `parent`. */
export interface ParentRef<Parent> {
  readonly parent: Parent
  readonly name: string
}

/** Replaces the member, unless it is gone. */
export function writeAt({ parent, name }: ParentRef<MemberHolder>, stored: unknown): void {
  const current = parent.member(name)
  if (current !== undefined && !sameScalar(current, stored)) parent.writeMembers([[name, stored]])
}
