import { equalValues, sameScalar } from './equality.js'
import { describeValue, InputError } from './errors.js'
import { clamp, contentOf, markOf, withMark } from './marks.js'
import type { Mark, Marked, MarkRules } from './marks.js'

/** How `carryMark` freezes the content of a marked value. Parts that equal those of `previous` are taken from there. */
type Freeze = (value: unknown, previous: unknown) => unknown

/** A plain value that is written over a marked one takes over its mark. The result is `previous` if nothing changes. */
export function carryMark(previous: Marked, given: unknown, rules: MarkRules | undefined, freeze: Freeze): unknown {
  const { mark } = previous
  let value = conform(mark, given)
  // Aligning walks the value without a guard, so one that is cyclic or too deep must be refused first.
  if (mark.ids) value = freeze(value, undefined)
  const aligned = mark.ids && Array.isArray(value) ? rules?.align(previous, value) : undefined
  const former = aligned && !equalValues(aligned.ids, mark.ids) ? Object.freeze(aligned.former) : previous.content
  const next = withMarkOver(previous, { ...mark, ids: aligned?.ids }, freeze(value, former))
  return next === previous || rules?.keepShares
    ? next
    : withMark({ ...markOf(next), share: undefined }, contentOf(next))
}

/** The content with the mark, or `previous` itself if it has the same of both. */
export function withMarkOver(previous: unknown, mark: Mark, content: unknown): unknown {
  const next = withMark(mark, content)
  return sameScalar(content, contentOf(previous)) && equalValues(markOf(next), markOf(previous)) ? previous : next
}

/**
 * Clamps a bounded number, and refuses what is no number. It is done here, so that it holds for every kind of write.
 */
function conform({ min, max, numbers }: Mark, value: unknown): unknown {
  if (value === null || (min ?? max ?? numbers) === undefined) return value
  const wrong = (numbers && Array.isArray(value) ? [...value] : [value]).filter(
    (item) => typeof item !== 'number' || item !== item,
  )
  if (wrong.length > 0 || (numbers && !Array.isArray(value))) {
    throw new InputError(
      'BAD_VALUE',
      `${describeValue(wrong[0] ?? value)} does not fit. Send ${numbers ? 'an array of numbers' : 'a number'}.`,
    )
  }
  return numbers ? value : clamp({ min, max }, value as number)
}
