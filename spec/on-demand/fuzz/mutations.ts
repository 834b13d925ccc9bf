// Damages plain data in small ways, so that most of it still reaches the code behind the first check.

const tagged = ($type, value) => ({ $type, value })
const nested = (depth, wrap) => Array.from({ length: depth }).reduce(wrap, 1)

const NAMES =
  `id userId roleId title score age name settings favouriteIds ownerType posts user users boss reports roles tags
  owner favourites profile pivot grant length mark taggings roleUser images`.split(/\s+/)
const WORDS =
  `filter sort keyOrder after offset limit include group reduce compare like key has all any test = != < >= in asc
  desc first last de und x-y __proto__ constructor toString prototype valueOf $id $type`.split(/\s+/)
const MEMBERS =
  `model plan after offset limit spare group counts sums joins owner relation path to recursive kind filter filters
  field op value by options locale numeric nulls name single key keys serial open close watch unwatch held digest query id
  __proto__ constructor toString`.split(/\s+/)
const TEXTS = [
  '',
  ' ',
  '\0',
  'a\0b',
  '\ud800',
  '%',
  '%_%\\',
  '.',
  '[',
  'a..b',
  '[0]',
  '[1,2]',
  '[1',
  '1.0',
  '1e999',
  'x'.repeat(3000),
]
const NUMBERS = [0, 1, 2, -1, 0.5, 2 ** 31, 2 ** 53, 2 ** 63, 1e308, -1e308, 5e-324]
const OTHERS = [
  ...[
    null,
    true,
    false,
    [],
    {},
    [[]],
    [null],
    [1, 2],
    [[1, 2]],
    { id: 1 },
    { toString: 1, valueOf: 1 },
    { length: 1e9 },
  ],
  ...['NaN', 'Infinity', '-Infinity', '-0'].map((text) => tagged('number', text)),
  ...['1', '-1', '9'.repeat(400)].map((text) => tagged('bigint', text)),
  ...['2020-01-01', '+275760-09-13'].map((text) => tagged('Date', text)),
  tagged('Set', [1, 2]),
  tagged('Map', [[1, 2]]),
  tagged('Uint8Array', 'AAE='),
  tagged('URL', 'https://example.com'),
  tagged('Object', { $type: 1 }),
  tagged('Nothing', 1),
  { ...tagged('Atom', 1), mark: {} },
  { ...tagged('Atom', [1]), mark: { ids: ['a'] } },
  nested(40, (inner) => [inner]),
  nested(600, (inner) => ({ inner })),
]

export class Mutations {
  constructor(private readonly random: () => number) {}

  below(bound) {
    return Math.floor(this.random() * bound)
  }

  pick(list) {
    return list[this.below(list.length)]
  }

  some(most, make) {
    return Array.from({ length: this.below(most + 1) }, make)
  }

  text() {
    const path = () => [this.pick(NAMES), ...this.some(3, () => this.pick([...NAMES, ...WORDS, '0']))].join('.')
    return this.pick([() => this.pick(NAMES), () => this.pick(WORDS), () => this.pick(TEXTS), path])()
  }

  /** Any value, made mostly of the protocol's own words. */
  value(depth = 2) {
    const makers = [() => this.text(), () => this.pick(NUMBERS), () => this.pick(OTHERS)]
    const inner = () => this.value(depth - 1)
    if (depth > 0) {
      makers.push(
        () => this.some(3, inner),
        () => Object.fromEntries(this.some(4, () => [this.pick(MEMBERS), inner()])),
      )
    }
    return this.pick(makers)()
  }

  /** A copy with one change. It may take a part from `donor`. */
  of(json, donor = json) {
    const holder = [structuredClone(json)]
    const slots = slotsIn(holder)
    // A value is where a query has the most freedom, so a change there gets the furthest.
    const values = slots.filter(([, name]) => /^(value|field|by|limit|offset)$/.test(name))
    const [parent, name] = this.pick(values.length > 0 && this.below(2) === 0 ? values : slots)
    const [own, set] = [parent[name], (value) => put(parent, name, value)]
    const borrowed = () => {
      const all = slotsIn([donor])
      const [from, key] = this.pick(all.filter((slot) => slot[1] === name)) ?? this.pick(all)
      return structuredClone(from[key])
    }
    this.pick([
      () => set(this.value()),
      () => set(typeof own === 'number' ? this.pick(NUMBERS) : typeof own === 'string' ? this.text() : this.value(0)),
      () => set(borrowed()),
      () => set(Array.isArray(own) ? [...own, ...[borrowed()].flat()] : [own, this.value(0)]),
      () => (Array.isArray(parent) ? parent.splice(Number(name), 1) : delete parent[name]),
      () => Array.isArray(parent) || put(parent, this.pick(MEMBERS), this.value(1)),
    ])()
    return holder[0] ?? null
  }

  /** A text with a piece cut out, or cut off. */
  ofText(text) {
    const at = this.below(text.length)
    return text.slice(0, at) + this.pick(['', text.slice(at + 1 + this.below(5)), `"${text.slice(at)}`])
  }
}

function put(parent, name, value) {
  Object.defineProperty(parent, name, { value, enumerable: true, writable: true, configurable: true })
}

function slotsIn(parent, depth = 0) {
  if (!parent || typeof parent !== 'object' || depth > 20) return []
  return Object.keys(parent).flatMap((name) => [[parent, name], ...slotsIn(parent[name], depth + 1)])
}
