import { guardedKeysOf } from '../../model/guarded-keys.js'
import { tokensAt } from '../../model/hop-sides.js'
import type { StoredRecord } from '../../model/record.js'
import type { Change } from '../../tables/commit.js'
import { nameInTable } from '../../tables/table.js'
import type { Token } from '../../values/key.js'

/**
 * Puts changes that are judged one by one in an order that a hub's constraints allow. A parent is saved before its
 * children, and deleted after they have gone or moved. Changes that no `onDelete` concerns keep their order.
 */
export function parentsFirst(changes: readonly Change[]): readonly Change[] {
  const earlier = mustPrecede(changes)
  const [sorted, opened] = [new Set<Change>(), new Set<Change>()]
  // A stack and not recursion, because a chain of parents may be as long as its table.
  for (const stack = [...changes].reverse(); stack.length > 0;) {
    const change = stack.at(-1)!
    const waiting = opened.has(change) ? [] : (earlier.get(change) ?? []).filter((first) => !opened.has(first))
    opened.add(change)
    if (waiting.length === 0) sorted.add(stack.pop()!)
    for (const first of waiting.reverse()) stack.push(first)
  }
  return [...sorted]
}

/** Puts each change that a cascade has made with the deletion that started it, in the place of that one. */
export function withCascades(changes: readonly Change[]): Change[][] {
  const deleted = new Map(changes.filter(({ after }) => !after).map((own) => [nameInTable(own.table, own.row.id), own]))
  const groups = new Map(changes.map((change) => [change, [change]]))
  const joined = new Map<Change, Change>()
  for (const change of changes) {
    let [start] = (change.intents ?? []).flatMap(
      (intent) => ('relation' in intent && deleted.get(intent.ownerName)) || [],
    )
    while (start && joined.has(start)) start = joined.get(start)
    if (!start || start === change) continue
    for (const member of groups.get(change)!) groups.get(start)!.push(member)
    groups.delete(change)
    joined.set(change, start)
  }
  return [...groups.values()]
}

/** For each change, those that must come before it. */
function mustPrecede(changes: readonly Change[]): Map<Change, Change[]> {
  const earlier = new Map<Change, Change[]>()
  const order = (first: Change, second: Change): void => {
    if (!earlier.get(second)?.push(first)) earlier.set(second, [first])
  }
  for (const { child, parent } of [...new Set(changes.map(({ table }) => table.schema))].flatMap(guardedKeysOf)) {
    const parents = new Map<Token, Change>()
    for (const change of changes.filter(({ table }) => table.schema === parent.schema.root)) {
      const { before, after } = change
      if (!before || !after) for (const token of tokensAt(parent, before ?? after)) parents.set(token, change)
    }
    const parentsOf = (record: StoredRecord | undefined): Change[] =>
      tokensAt(child, record).flatMap((token) => parents.get(token) ?? [])
    for (const change of changes.filter(({ table }) => table.schema === child.schema.root)) {
      for (const saved of parentsOf(change.after)) if (saved.after) order(saved, change)
      for (const deleted of parentsOf(change.before)) if (!deleted.after) order(change, deleted)
    }
  }
  return earlier
}
