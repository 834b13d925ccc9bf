import { json } from '../support'

/** The parameters of `listApi`, as a resource's `query` gives them. */
export function listQuery({ filters, order, offset, limit }) {
  const known = filters.filter(({ op }) => /^(=|in|>=|<=)$/.test(op))
  return {
    ...Object.fromEntries(known.map(({ field, op, value }) => [op === '=' ? field : `${field}:${op}`, String(value)])),
    sort: order.map(({ field, direction }) => (direction === 'desc' ? '-' : '') + field).join() || undefined,
    offset: offset || undefined,
    limit,
  }
}

const TESTS = {
  '=': (own, given) => String(own) === given,
  in: (own, given) => given.split(',').includes(String(own)),
  '>=': (own, given) => own >= Number(given),
  '<=': (own, given) => own <= Number(given),
}

/**
 * An API over some tables, which gives keys from 1000 on. It passes over the parameters in `ignores`, and puts null
 * first unless `nullsLast`.
 */
export function listApi(tables, { maxLimit = Infinity, ignores = [], nullsLast = false } = {}) {
  let lastId = 999
  const list = (rows, given) => {
    const {
      sort = '',
      offset = 0,
      limit = Infinity,
      ...conditions
    } = Object.fromEntries<string>(Object.entries<string>(given).filter(([name]) => !ignores.includes(name)))
    const found = rows.filter((row) =>
      Object.entries(conditions).every(([name, value]) => {
        const [field, op = '='] = name.split(':')
        return TESTS[op](row[field], value)
      }),
    )
    for (const each of sort.split(',').filter(Boolean).reverse()) {
      const keyOf = (row) => row[each.replace('-', '')] ?? (nullsLast ? Infinity : -Infinity)
      found.sort((a, b) => (each[0] === '-' ? -1 : 1) * (Number(keyOf(a) > keyOf(b)) - Number(keyOf(a) < keyOf(b))))
    }
    const page = found.slice(Number(offset)).slice(0, Math.min(Number(limit), maxLimit))
    return json(page, 200, { 'X-Total-Count': String(found.length) })
  }
  return ({ method, path, query, body }) => {
    const [, entity, key] = path.split('/')
    const rows = tables[entity]
    if (key === undefined) return method === 'GET' ? list(rows, query) : rows[rows.push({ ...body, id: ++lastId }) - 1]
    const at = rows.findIndex(({ id }) => String(id) === key)
    if (at < 0) return json({}, 404)
    if (method === 'DELETE') return void rows.splice(at, 1)
    return method === 'GET' ? rows[at] : Object.assign(rows[at], body)
  }
}
