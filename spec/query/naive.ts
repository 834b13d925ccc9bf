// The oracle: the blog's tables as arrays of plain objects, and queries as loops over them. It shares no code with lib/.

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

const HOLDS = {
  '=': (a, b) => String(a) === String(b),
  '!=': (a, b) => String(a) !== String(b),
  '<': (a, b) => a < b,
  '>=': (a, b) => a >= b,
}

const ascending = (a, b) => (a === b ? 0 : a === null ? -1 : b === null ? 1 : a < b ? -1 : 1)

export const isEven = (row) => row.id % 2 === 0

export function run(db, entity, steps, given = db[entity]) {
  let rows = given
  let sorts = []
  for (const [kind, ...args] of steps) {
    const [name, second, third, fourth] = args
    const [target, many, find] = RELATIONS[entity]?.[name] ?? []
    const related = (row) => run(db, target, second, find(db, row)).slice(0, many ? undefined : 1)
    if (kind === 'where') rows = rows.filter((row) => row[name] !== null && HOLDS[second](row[name], third))
    if (kind === 'whereIn') rows = rows.filter((row) => second.some((value) => same(row[name], value)))
    if (kind === 'whereNull') rows = rows.filter((row) => row[name] === null)
    if (kind === 'whereEven') rows = rows.filter(isEven)
    if (kind === 'whereHas') rows = rows.filter((row) => HOLDS[third](related(row).length, fourth))
    if (kind === 'include') {
      rows = rows.map((row) => ({ ...row, [name]: many ? related(row) : (related(row)[0] ?? null) }))
    }
    if (kind === 'orderBy') {
      sorts.push([name, second === 'desc' ? -1 : 1])
      rows = [...rows].sort((a, b) =>
        [...sorts, ['id', 1]].reduce((order, [field, sign]) => order || sign * ascending(a[field], b[field]), 0),
      )
    }
    if (kind === 'limit' || kind === 'offset') {
      ;[rows, sorts] = [kind === 'limit' ? rows.slice(0, name) : rows.slice(name), []]
    }
  }
  return rows
}

export function reduce(rows, { group, reducer, field }) {
  if (group) {
    const names = new Set<string>(rows.map((row) => String(row[group])))
    return Object.fromEntries(
      [...names].map((name) => [
        name,
        reduce(
          rows.filter((row) => String(row[group]) === name),
          { group: null, reducer, field },
        ),
      ]),
    )
  }
  const values = rows.map((row) => row[field]).filter((value) => value !== null)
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

/** The tables after a transaction. A record that is deleted and saved again within one keeps its place. */
export function transact(db, writes) {
  const tables = Object.fromEntries(
    Object.entries<object[]>(db).map(([entity, rows]) => [
      entity,
      new Map(rows.map((row) => [keyOf(entity, row), row])),
    ]),
  )
  for (const { entity, row, remove } of writes) {
    const key = keyOf(entity, row)
    if (!remove || tables[entity].has(key)) tables[entity].set(key, remove ? undefined : row)
  }
  return Object.fromEntries(
    Object.entries(tables).map(([entity, rows]) => [entity, [...rows.values()].filter(Boolean)]),
  )
}
