import type { ListAnswer, ListEdit, ListItem } from './queries.js'

type Run = [from: number, length: number]

const isRun = (part: NonNullable<ListEdit['keys']>[number]): part is Run => typeof part[0] === 'number'

/** A list in terms of its former version. One row that enters a long list then costs about one key. */
export function editOf(before: ListAnswer | undefined, after: ListAnswer): ListEdit {
  if (!before?.keys || !after.keys) return after
  const places = new Map(before.keys.map((item, at) => [JSON.stringify(item), at]))
  const keys: (ListItem | Run)[] = []
  for (const item of after.keys) {
    const [at, last] = [places.get(JSON.stringify(item)), keys.at(-1)]
    if (at === undefined) keys.push(item)
    else if (last !== undefined && isRun(last) && last[0] + last[1] === at) last[1]++
    else keys.push([at, 1])
  }
  return { ...after, keys }
}

export function applyEdit(before: ListAnswer | undefined, edit: ListEdit): ListAnswer {
  if (!edit.keys?.some(isRun)) return edit as ListAnswer
  const former = before?.keys ?? []
  const keys = edit.keys.flatMap((part) =>
    isRun(part) ? former.slice(part[0], part[0] + part[1]) : [part as ListItem],
  )
  return { ...edit, keys }
}
