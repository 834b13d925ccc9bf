import { nanoid } from 'nanoid'
import { keyOf } from '../model/record.js'
import type { StoredRecord } from '../model/record.js'
import { LIST_RULES } from '../patches/lists.js'
import { memberNames, memberOf } from '../patches/members.js'
import type { Row } from '../tables/row.js'
import type { Table } from '../tables/table.js'
import { holdsLeavesOrMarks } from '../values/container.js'
import { describePlace } from '../values/errors.js'
import type { ErrorPlace } from '../values/errors.js'
import { hash } from '../values/hash.js'
import type { Token } from '../values/key.js'
import { isObject } from '../values/leaf.js'
import { contentOf, markOf } from '../values/marks.js'
import type { MarkRules } from '../values/marks.js'

/** A new share id, which remembers the place that the value is shared from. */
export function shareFrom(place: ErrorPlace): string {
  return `${nanoid(10)}.${hash(describePlace(place))}`
}

export function isSharedFrom(share: string, place: ErrorPlace): boolean {
  return share.endsWith(`.${hash(describePlace(place))}`)
}

/** One copy of a shared value. */
export interface Copy {
  readonly share: string
  readonly path: readonly string[]
  readonly stored: unknown
}

const NO_COPIES: readonly Copy[] = []
const found = new WeakMap<object, readonly Copy[]>()

/** The shared values in a stored one. What has not changed is not searched again. */
export function copiesIn(container: unknown): readonly Copy[] {
  const content = contentOf(container)
  if (!isObject(content) || !holdsLeavesOrMarks(content)) return NO_COPIES
  let copies = found.get(content)
  if (!copies) {
    copies = memberNames(container).flatMap((name) => {
      const stored = memberOf(container, name)
      const { share } = markOf(stored)
      const inner = copiesIn(stored).map((copy) => ({ ...copy, path: [name, ...copy.path] }))
      return share === undefined ? inner : [{ share, path: [name], stored }, ...inner]
    })
    found.set(content, copies)
  }
  return copies
}

export interface HeldCopy extends Copy {
  readonly table: Table
  readonly id: Token
}

/**
 * Which records hold each shared value. It may also list records that no longer do, so a rollback need not update it.
 */
export class ShareIndex {
  private readonly holders = new Map<string, Map<Row, Table>>()

  get isEmpty(): boolean {
    return this.holders.size === 0
  }

  note(table: Table, row: Row): void {
    for (const { share } of copiesIn(row.record)) {
      this.holders.set(share, (this.holders.get(share) ?? new Map()).set(row, table))
    }
  }

  /**
   * Forgets the copies that a commit has removed from a row, and returns the share ids that no record holds any more.
   */
  prune(row: Row, before: StoredRecord | undefined): string[] {
    const kept = new Set(copiesIn(row.record).map(({ share }) => share))
    const gone = copiesIn(before)
      .map(({ share }) => share)
      .filter((share) => !kept.has(share))
    return gone.filter(
      (share) =>
        this.holders.get(share)?.delete(row) && this.holders.get(share)!.size === 0 && this.holders.delete(share),
    )
  }

  /** The copy where the value was first shared from or, if that is gone, the first by name. */
  original(share: string): HeldCopy | undefined {
    const placeOf = ({ table, id, path }: HeldCopy): ErrorPlace => ({
      entity: table.schema.entity,
      key: keyOf(table.schema, table.get(id)!),
      field: path.join('.'),
    })
    const nameOf = (held: HeldCopy): string => describePlace(placeOf(held))
    const all = this.copiesOf(share).sort((a, b) => (nameOf(a) < nameOf(b) ? -1 : 1))
    return all.find((held) => isSharedFrom(share, placeOf(held))) ?? all[0]
  }

  copiesOf(share: string): HeldCopy[] {
    return [...(this.holders.get(share) ?? [])].flatMap(([{ id, record }, table]) =>
      copiesIn(record)
        .filter((copy) => copy.share === share)
        .map((copy) => ({ ...copy, table, id })),
    )
  }
}

/** The rules for a write through an atom. Its cell sees to it that the other copies of a shared value follow. */
export const ATOM_RULES: MarkRules = { ...LIST_RULES, keepShares: () => undefined }
