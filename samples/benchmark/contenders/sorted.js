// Pages and ranges, cut from a list of posts that is sorted with the highest score first.

export const highestFirst = (posts) => [...posts].sort((a, b) => b.score - a.score)

/** The position of the first row that passes, in a list where all that pass come last. */
export function firstPassing(rows, passes) {
  let [low, high] = [0, rows.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if (passes(rows[middle])) high = middle
    else low = middle + 1
  }
  return low
}

export const firstBelow = (sorted, bound) => firstPassing(sorted, ({ score }) => score < bound)
export const pageAt = (sorted, offset) => sorted.slice(offset, offset + 50)
export const pageBelow = (sorted, bound) => pageAt(sorted, firstBelow(sorted, bound))

/** Lowest score first. */
export const between = (sorted, from, to) => sorted.slice(firstBelow(sorted, to), firstBelow(sorted, from)).reverse()

export const sameRows = (a, b) => a.length === b.length && a.every((row, at) => row === b[at])
