export function groupBy(rows, field) {
  const groups = new Map()
  for (const row of rows) {
    const group = groups.get(row[field])
    if (group) group.push(row)
    else groups.set(row[field], [row])
  }
  return groups
}

/** The 50 posts with the highest scores, in one pass. */
export function topOf(posts) {
  let best = []
  let least = -1
  const cut = () => (best = best.sort((a, b) => b.score - a.score).slice(0, 50))
  for (const post of posts) if (post.score > least && best.push(post) === 200) least = cut()[49].score
  return cut()
}
