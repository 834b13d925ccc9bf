import { plainCopy } from '../../history/changes.js'
import type { Schema } from '../../model/schema.js'
import { isData } from '../../values/container.js'
import { isInstance } from '../../values/instance.js'
import type { Data } from '../../values/leaf.js'
import { sameInput, sameValue } from './control-values.js'
import type { FormRelation, FormShape } from './form-shape.js'

// Whatever does not change keeps its identity, and a changed object is spread from the form's own. Signal forms know
// a row by a symbol that they put on it, so the row's fields and its DOM then stay.

/** The value `theirs`, with the edits on top by which `mine` differs from `base`. */
export function mergeEdits(shape: FormShape, base: Data, mine: Data, theirs: Data): Data {
  const changes: Data = {}
  for (const each of shape.relations) {
    const [before, after] = [shape.itemsOf(each, mine), mergeItems(shape, each, base, mine, theirs)]
    const isSame = before.length === after.length && before.every((item, at) => item === after[at])
    if (!isSame || mine[each.name] === undefined) changes[each.name] = shape.pack(each, after)
  }
  const isAttribute = (name: string): boolean => !shape.relation(name)
  return changed(mergeRecord(shape, shape.schema, base, mine, theirs, isAttribute), changes)
}

/** The value `theirs`, in the form's own rows. */
export function withoutEdits(shape: FormShape, mine: Data, theirs: Data): Data {
  const value = plainCopy(theirs) as Data
  for (const each of shape.relations.filter(({ asKeys }) => !asKeys)) {
    const own = shape.byId(each, mine)
    const rows = shape.itemsOf(each, value) as Data[]
    value[each.name] = shape.pack(
      each,
      rows.map((row) => ({ ...(own.get(shape.idOf(each, value, row)) as Data | undefined), ...row })),
    )
  }
  return value
}

/**
 * What a form is compared with next. A row that the user has edited and someone else has deleted stays in it, so that
 * a save reports the row and does not create it anew.
 */
export function nextBase(shape: FormShape, base: Data, merged: Data, theirs: Data): Data {
  const next = { ...theirs }
  for (const each of shape.relations) {
    const [kept, stored] = [shape.byId(each, merged), shape.byId(each, theirs)]
    const gone = [...shape.byId(each, base)].filter(([id]) => kept.has(id) && !stored.has(id))
    next[each.name] = shape.pack(each, [...gone.map(([, item]) => item), ...shape.itemsOf(each, theirs)])
  }
  return next
}

function mergeItems(shape: FormShape, each: FormRelation, base: Data, mine: Data, theirs: Data): unknown[] {
  const [before, own, stored] = [shape.byId(each, base), shape.byId(each, mine), shape.byId(each, theirs)]
  if (mine[each.name] === undefined) return [...stored.values()].map(plainCopy)
  const target = shape.targetOf(each, mine)
  const kept = shape.itemsOf(each, mine).flatMap((item): unknown[] => {
    const id = shape.idOf(each, mine, item)
    const [was, is] = [before.get(id) as Data | undefined, stored.get(id) as Data | undefined]
    if (each.asKeys) return is !== undefined ? [is] : was === undefined ? [item] : []
    const row = item as Data
    if (!is) return was && shape.editedIn(target, was, row, each).length === 0 ? [] : [row]
    // A new row that has been stored meanwhile takes the server's values wherever the user left the default.
    return [mergeRecord(shape, target, was ?? shape.defaultRow(each, mine), row, is)]
  })
  const added = [...stored].filter(([id]) => !before.has(id) && !own.has(id)).map(([, item]) => plainCopy(item))
  const items = [...kept, ...added]
  const shared = (a: typeof own, b: typeof own): unknown[] => [...a.keys()].filter((id) => b.has(id))
  if (!each.isOrdered || !sameValue(shared(before, own), shared(own, before))) return items
  // The user has moved no row, so the stored ones take the stored order, around those that the user has added.
  const isStored = (item: unknown): boolean => {
    const id = shape.idOf(each, mine, item)
    return stored.has(id) && (before.has(id) || !own.has(id))
  }
  const order = [...stored.keys()]
  const placeOf = (item: unknown): number => order.indexOf(shape.idOf(each, mine, item))
  const sorted = items.filter(isStored).sort((a, b) => placeOf(a) - placeOf(b))
  return items.map((item) => (isStored(item) ? sorted.shift() : item))
}

function mergeRecord(
  shape: FormShape,
  schema: Schema,
  base: Data,
  mine: Data,
  theirs: Data,
  takes: (name: string) => boolean = () => true,
): Data {
  const { byKey } = shape.database.table(schema)
  const [was, is] = [byKey.withCurrentKeys(base), byKey.withCurrentKeys(mine)]
  const entries = Object.keys(theirs)
    .filter(takes)
    .map((name) => {
      const isUntouched = is[name] === undefined || sameInput(schema, name, was[name], is[name])
      // A control that the user has emptied stays as it is while the field stays empty.
      if (isUntouched && is[name] !== undefined && sameInput(schema, name, is[name], theirs[name])) {
        return [name, is[name]]
      }
      return [name, mergeValue(isUntouched ? is[name] : was[name], is[name], theirs[name])]
    })
  return changed(mine, Object.fromEntries(entries))
}

function mergeValue(base: unknown, mine: unknown, theirs: unknown): unknown {
  if (sameValue(mine, theirs)) return mine
  if (sameValue(base, mine)) return plainCopy(theirs)
  if (![base, mine, theirs].every((each) => isData(each) && !isInstance(each))) return mine
  const [was, is, stored] = [base, mine, theirs] as [Data, Data, Data]
  const members = Object.keys({ ...is, ...stored }).map((name) => [name, mergeValue(was[name], is[name], stored[name])])
  const merged = Object.fromEntries(members.filter(([, value]) => value !== undefined))
  return sameValue(merged, mine) ? mine : merged
}

/** The object with these members, which is the object itself if it has them already. */
export function changed(object: Data, members: Data): Data {
  const differing = Object.entries(members).filter(([name, value]) => !Object.is(object[name], value))
  return differing.length === 0 ? object : { ...object, ...Object.fromEntries(differing) }
}
