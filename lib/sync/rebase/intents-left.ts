import { memberAt } from '../../patches/members.js'
import { RECORD_PATH } from '../../patches/patch.js'
import { compacted, incrementOf } from '../../tables/intents.js'
import type { Intent } from '../../tables/intents.js'
import type { Data } from '../../values/leaf.js'
import { contentOf } from '../../values/marks.js'
import type { PendingWrite } from './pending-write.js'
import type { PendingEdit } from './undos.js'

/**
 * What a record's pending edits have meant, for a later link that sends them under new numbers. An increment that has been
 * sent could then count twice, so its number goes as a plain value.
 */
export function intentsLeft(
  edits: readonly PendingEdit[],
  confirmed: Data | undefined,
  shown: Data | undefined,
  sent: WeakSet<PendingWrite>,
): Intent[] {
  /** By path. NaN once the place has had another kind of write. */
  const sums = new Map<string, number>()
  for (const { write, patches } of edits) {
    for (const { path, by = NaN } of patches) {
      const place = JSON.stringify(path.slice(RECORD_PATH))
      sums.set(place, (sums.get(place) ?? 0) + (sent.has(write) ? NaN : by))
    }
  }
  const increments = [...sums].flatMap(([place, sum]) => {
    const path = JSON.parse(place) as string[]
    const to = contentOf(memberAt(shown, path))
    const from = confirmed ? contentOf(memberAt(confirmed, path)) : Number(to) - sum
    return (!Number.isNaN(sum) && incrementOf(path, from, to, sum)) || []
  })
  const cascades = edits.flatMap(({ change }) => change?.intents?.filter((intent) => 'relation' in intent) ?? [])
  return [...increments, ...compacted(cascades)]
}
