// The sorted lists of the hand-written contender. `follow` sets the one function that hears of each edit.
import { topOf } from './grouping.js'
import { between, firstBelow, firstPassing, highestFirst, pageAt, pageBelow } from './sorted.js'

const { freeze } = Object

/** Pages cut from one array, which is sorted on first need and then kept in order. */
export function pagesOf(posts, joined, follow) {
  const shows = new Set()
  let sorted
  let hasScanned = false
  const ranked = () => {
    if (sorted) return sorted
    follow((post, before) => {
      sorted.splice(sorted.indexOf(before, firstBelow(sorted, before.score + 1)), 1)
      sorted.splice(firstBelow(sorted, post.score), 0, post)
      for (const show of shows) show()
    })
    return (sorted = highestFirst(posts.values()))
  }
  const watch = (cut, listener) => {
    const show = () => listener(freeze(cut(ranked()).map(joined)))
    shows.add(show)
    show()
    return show
  }
  const watchMoving = (cut, parameter, listener) => {
    const show = watch((rows) => cut(rows, parameter), listener)
    return (value) => ((parameter = value), show())
  }

  return {
    openPage(below, listener) {
      const show = watch((rows) => pageBelow(rows, below), listener)
      return () => shows.delete(show)
    },
    watchOffset: (listener) => watchMoving(pageAt, 0, listener),
    watchBelow: (listener) => watchMoving(pageBelow, Infinity, listener),
    // One pass is the least for a single read, and the sorted array for many.
    readTop() {
      const top = hasScanned ? pageAt(ranked(), 0) : topOf(posts.values())
      hasScanned = true
      return top.map(joined)
    },
    watchPrefix(listener) {
      const byTitle = [...posts.values()].sort((a, b) => (a.title < b.title ? -1 : 1))
      return (prefix) => {
        const first = firstPassing(byTitle, ({ title }) => title >= prefix)
        listener(freeze(pageAt(byTitle, first).filter(({ title }) => title.startsWith(prefix))))
      }
    },
  }
}

/** Returns watchRange, for ranges that do not overlap and are opened in ascending order before any edit. */
export function rangesOf(posts, follow) {
  const ranges = []
  let sorted
  const rangeOf = (score) => {
    const range = ranges[firstPassing(ranges, ({ to }) => to > score)]
    return range && range.from <= score ? range : undefined
  }
  const show = (range) => range?.listener(freeze([...range.rows]))
  const onEdit = (post, before) => {
    const [left, entered] = [rangeOf(before.score), rangeOf(post.score)]
    left?.rows.splice(left.rows.indexOf(before), 1)
    if (entered) {
      const at = firstPassing(entered.rows, ({ score }) => score > post.score)
      entered.rows.splice(at, 0, post)
    }
    show(left)
    if (entered !== left) show(entered)
  }

  return (from, to, listener) => {
    sorted ??= highestFirst(posts.values())
    follow(onEdit)
    ranges.push({ from, to, listener, rows: between(sorted, from, to) })
    show(ranges.at(-1))
  }
}
