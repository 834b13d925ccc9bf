import { applyFitting } from '../../patches/apply.js'
import { valueAt } from '../../patches/members.js'
import { withNotes, withValue } from '../../patches/notes.js'
import type { Patch } from '../../patches/patch.js'
import { nameOfPatch } from '../../patches/record-name.js'
import type { Mutation } from '../../protocol/transport.js'
import type { Data } from '../../values/leaf.js'
import { contentOf } from '../../values/marks.js'

/**
 * Gives each increment the number that it leads to now, since others may have added while it was pending. A server that
 * knows no increments stores that number.
 */
export function withResultingNumbers(mutations: Mutation[], confirmed: (name: string) => Data | undefined): Mutation[] {
  const increments = mutations.flatMap(({ patches }) => patches.filter(({ by }) => by !== undefined))
  if (increments.length === 0) return mutations
  const records = new Map(increments.map(nameOfPatch).map((name) => [name, confirmed(name)]))
  const withResult = (patch: Patch): Patch => {
    const name = nameOfPatch(patch)
    if (!records.has(name)) return patch
    records.set(name, applyFitting(records.get(name), [patch]))
    const result = patch.by === undefined ? undefined : valueAt(records.get(name), patch)
    return typeof contentOf(result) === 'number' ? withNotes(withValue(patch, result), patch) : patch
  }
  return mutations.map(({ id, patches }) => ({ id, patches: patches.map(withResult) }))
}
