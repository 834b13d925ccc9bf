// The oracle: the blog's tables as arrays of plain objects, and queries as loops over them. It shares no code with
// lib/.

const same = (a, b) => a !== null && b !== null && String(a) === String(b)
const having = (rows, field, value, type?: [string, string]) =>
  rows.filter((row) => same(row[field], value) && (!type || row[type[0]] === type[1]))
const via = (rows, pivots, field, name?) =>
  rows.flatMap((row) => having(pivots, field, row.id).map((pivot) => (name ? { ...row, [name]: pivot } : row)))

/** By entity and name: the related entity, whether there are many, and how to find them. */
export const RELATIONS = {
  countries: {
    users: ['users', true, (db, row) => having(db.users, 'countryId', row.id)],
    posts: [
      'posts',
      true,
      (db, row) =>
        db.posts.filter((post) => having(db.users, 'countryId', row.id).some((user) => same(user.id, post.userId))),
    ],
  },
  users: {
    country: ['countries', false, (db, row) => having(db.countries, 'id', row.countryId)],
    boss: ['users', false, (db, row) => having(db.users, 'id', row.bossId)],
    reports: ['users', true, (db, row) => having(db.users, 'bossId', row.id)],
    profile: ['profiles', false, (db, row) => having(db.profiles, 'userId', row.id)],
    posts: ['posts', true, (db, row) => having(db.posts, 'userId', row.id)],
    favourites: ['posts', true, (db, row) => row.favouriteIds.flatMap((id) => having(db.posts, 'id', id))],
    roles: ['roles', true, (db, row) => via(db.roles, having(db.roleUser, 'userId', row.id), 'roleId', 'pivot')],
    avatar: ['images', false, (db, row) => having(db.images, 'ownerId', row.id, ['ownerType', 'users'])],
  },
  profiles: { user: ['users', false, (db, row) => having(db.users, 'id', row.userId)] },
  posts: {
    user: ['users', false, (db, row) => having(db.users, 'id', row.userId)],
    images: ['images', true, (db, row) => having(db.images, 'ownerId', row.id, ['ownerType', 'posts'])],
    tags: [
      'tags',
      true,
      (db, row) => via(db.tags, having(db.taggings, 'itemId', row.id, ['itemType', 'posts']), 'tagId', 'pivot'),
    ],
  },
  roles: {
    users: ['users', true, (db, row) => via(db.users, having(db.roleUser, 'roleId', row.id), 'userId', 'grant')],
  },
  images: { owner: ['owners', false, (db, row) => having(db[row.ownerType] ?? [], 'id', row.ownerId)] },
  tags: {
    posts: [
      'posts',
      true,
      (db, row) => via(db.posts, having(db.taggings, 'tagId', row.id, ['itemType', 'posts']), 'itemId', 'pivot'),
    ],
  },
  owners: {},
}

/** Text beside a number counts as the number that it spells. */
const alike = (a, b) => (typeof a === typeof b ? [a, b] : [Number(a), Number(b)])
export const HOLDS = {
  '=': (a, b) => a === b,
  '!=': (a, b) => a !== b,
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
}
const holds = (op, a, b) => a !== null && HOLDS[op](...alike(a, b))

/** The value at a path, which may go through to-one relations, and into attributes and pivots. */
function valueAt(db, entity, row, path) {
  const [head, ...rest] = path.split('.')
  const [target, many, find] = RELATIONS[entity]?.[head] ?? []
  if (many) return find(db, row).length
  if (!find) return path.split('.').reduce((value, name) => value?.[name], row) ?? null
  const [related] = find(db, row)
  return related ? valueAt(db, target, related, rest.join('.')) : null
}

/** The keys, among which `'3'` sorts as 3. */
const KEY = /(^|\.)(id|\w+Id)$/

function order(a, b, [path, direction, { nulls = undefined, locale = undefined } = {}]) {
  const sign = direction === 'desc' ? -1 : 1
  if (a === null || b === null) {
    return (nulls ? (nulls === 'first' ? 1 : -1) : sign) * (Number(b === null) - Number(a === null))
  }
  if (KEY.test(path) || typeof a === 'number') return sign * (a - b)
  return sign * (locale ? a.localeCompare(b, locale) : Number(a > b) - Number(a < b))
}

export const isEven = (row) => row.id % 2 === 0

function passes(db, entity, row, [kind, ...args]: [string, ...never[]]) {
  const [name, second, third, fourth] = args as [string, never, never, never]
  const value = () => valueAt(db, entity, row, name)
  if (kind === 'where') return holds(second, value(), third)
  if (kind === 'whereIn') return (second as unknown[]).some((each) => holds('=', value(), each))
  if (kind === 'whereNull') return value() === null
  if (kind === 'whereNotNull') return value() !== null
  if (kind === 'whereLike') {
    const pattern = (second as string).replaceAll('%', '.*').replaceAll('_', '.')
    return new RegExp(`^${pattern}$`, third ? '' : 'i').test(value())
  }
  if (kind === 'whereEven') return isEven(row)
  if (kind === 'whereHas') return holds(third, related(db, entity, row, name, second).length, fourth)
  return args[kind === 'whereAny' ? 'some' : 'every']((filter) => passes(db, entity, row, filter))
}

function related(db, entity, row, name, steps) {
  const [target, many, find] = RELATIONS[entity][name]
  return run(db, target, steps, find(db, row)).slice(0, many ? undefined : 1)
}

/** With `ancestors`, the relation is loaded on the related rows too, and a row is not listed below itself. */
function including(db, entity, row, name, steps, ancestors?) {
  let rows = related(db, entity, row, name, steps)
  if (ancestors) {
    const line = [...ancestors, row.id]
    rows = rows.filter(({ id }) => !line.includes(id)).map((each) => including(db, entity, each, name, steps, line))
  }
  return { ...row, [name]: RELATIONS[entity][name][1] ? rows : (rows[0] ?? null) }
}

export function run(db, entity, steps, given = db[entity]) {
  let rows = given
  let sorts = []
  const inOrder = (a, b) => sorts.reduce((found, each) => found || each(a, b), 0) || a.id - b.id
  const sortBy = (compare) => {
    sorts.push(compare)
    rows = [...rows].sort(inOrder)
  }
  for (const step of steps) {
    const [kind, name, second] = step
    if (kind.startsWith('where')) rows = rows.filter((row) => passes(db, entity, row, step))
    if (kind.startsWith('include')) {
      rows = rows.map((row) => including(db, entity, row, name, second, kind === 'includeRecursive' ? [] : undefined))
    }
    if (kind === 'orderBy' && second !== '') {
      sortBy((a, b) => order(valueAt(db, entity, a, name), valueAt(db, entity, b, name), step.slice(1)))
    }
    if (kind === 'orderByKeys') {
      rows = rows.filter(({ id }) => name.includes(id))
      sortBy((a, b) => name.indexOf(a.id) - name.indexOf(b.id))
    }
    if (kind === 'after' && name) rows = rows.filter((row) => inOrder(row, name) > 0)
    if (kind === 'limit' || kind === 'offset') {
      ;[rows, sorts] = [kind === 'limit' ? rows.slice(0, name) : rows.slice(name), []]
    }
  }
  return rows
}

export function reduce(db, entity, rows, { group, reducer, field = 'id' }) {
  if (group) {
    const nameOf = (row) => String(valueAt(db, entity, row, group))
    const answer = (name) =>
      reduce(
        db,
        entity,
        rows.filter((row) => nameOf(row) === name),
        { group: null, reducer, field },
      )
    return Object.fromEntries([...new Set<string>(rows.map(nameOf))].map((name) => [name, answer(name)]))
  }
  const values = rows.map((row) => valueAt(db, entity, row, field)).filter((value) => value !== null)
  const sum = values.reduce((total, value) => total + value, 0)
  const orNull = (value) => (values.length > 0 ? value : null)
  const answers = {
    count: rows.length,
    first: rows[0] ?? null,
    sum,
    avg: orNull(sum / values.length),
    min: orNull(Math.min(...values)),
    max: orNull(Math.max(...values)),
  }
  return reducer in answers ? answers[reducer] : rows
}

const keyOf = (entity, row) => (entity === 'roleUser' ? `${row.userId} ${row.roleId}` : String(row.id))

/** The rows in an order that depends only on the seed. */
export const shuffled = (rows, seed) => {
  const rank = (at) => ((at + 1) * (seed + 2) * 7) % 11
  return rows
    .map((row, at) => [rank(at), row])
    .sort(([a], [b]) => a - b)
    .map(([, row]) => row)
}

/** The tables after a transaction. A record that is deleted and saved again within one keeps its place. */
export function transact(db, writes) {
  const tables = Object.fromEntries(
    Object.entries<object[]>(db).map(([entity, rows]) => [
      entity,
      new Map(rows.map((row) => [keyOf(entity, row), row])),
    ]),
  )
  for (const { entity, row, remove, shuffle } of writes) {
    if (shuffle !== undefined) {
      const kept = shuffled([...tables[entity].values()].filter(Boolean), shuffle)
      tables[entity] = new Map(kept.map((each) => [keyOf(entity, each), each]))
      continue
    }
    const key = keyOf(entity, row)
    if (!remove || tables[entity].has(key)) tables[entity].set(key, remove ? undefined : row)
  }
  return Object.fromEntries(
    Object.entries(tables).map(([entity, rows]) => [entity, [...rows.values()].filter(Boolean)]),
  )
}
