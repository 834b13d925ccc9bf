import type { RecordWriter } from '../repository/record-writer.js'
import type { StoreParts } from '../repository/repository.js'
import type { MarkRules } from '../values/marks.js'

/**
 * Importing `/atoms` sets this, once. It is code and holds no data: each store makes its own rules with it. Waiting
 * for a store's first handle would not do, since a store can be given shared values, and written to, before that.
 */
let atomRulesFor: ((writer: RecordWriter) => MarkRules) | undefined

export function provideAtomRules(make: (writer: RecordWriter) => MarkRules): void {
  atomRulesFor = make
}

/** The rules of one store. Those of atoms include the ones that a link sets. */
export function markRulesOf(parts: StoreParts): MarkRules | undefined {
  if (atomRulesFor && !parts.markRules?.keepShares) parts.markRules = atomRulesFor(parts.writer)
  return parts.markRules
}
