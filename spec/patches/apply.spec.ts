import fc from 'fast-check'
import { applyPatches } from '../../lib/patches/apply'
import { mergePatches } from '../../lib/patches/merge'
import { withNotes } from '../../lib/patches/notes'
import { plain } from '../support/observe'

const OPTIONS = { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 2000) }
const PATH = ['notes', '1']

const name = fc.constantFrom('a', 'b')
const inner = fc.dictionary(name, fc.nat(3), { noNullPrototype: true })
const data = fc.record({ a: inner, b: inner }, { noNullPrototype: true })
const patch = fc.oneof(
  fc
    .tuple(data, fc.subarray(['a', 'b']))
    .map(([value, defaults]) => withNotes({ op: 'add', path: PATH, value }, { defaults })),
  fc.constant({ op: 'remove', path: PATH }),
  fc.tuple(name, inner).map(([field, value]) => ({ op: 'replace', path: [...PATH, field], value })),
  fc
    .tuple(name, inner)
    .map(([field, value]) => withNotes({ op: 'add', path: [...PATH, field], value }, { defaults: [field] })),
  fc
    .tuple(name, name, fc.nat(3))
    .map(([field, member, value]) => ({ op: 'replace', path: [...PATH, field, member], value })),
  fc.tuple(name, name).map(([field, member]) => ({ op: 'remove', path: [...PATH, field, member] })),
)
const start = fc.option(fc.dictionary(name, inner, { noNullPrototype: true }), { nil: undefined })

/** One patch at a time, on a mutable copy. It throws if one does not fit. */
function naively(record, patches) {
  let result = record && plain(record)
  for (const { op, path, value, defaults = [] } of patches) {
    const [field, member] = path.slice(2)
    if (!field && op === 'remove') result = undefined
    else if (!field && !result) result = plain(value)
    else if (!field) {
      for (const each of Object.keys(value)) result[each] = defaults.includes(each) ? result[each] : plain(value[each])
    } else if (!member) result[field] = (defaults.length > 0 && result[field]) || plain(value)
    else if (op === 'remove') delete result[field]?.[member]
    else result[field][member] = value
  }
  return result
}

function outcomeOf(apply) {
  try {
    return apply()
  } catch {
    return 'no fit'
  }
}

it('applies patches together as it would one by one', () =>
  fc.assert(
    fc.property(start, fc.array(patch, { maxLength: 6 }), (record, patches) => {
      expect(outcomeOf(() => applyPatches(record, patches as never))).toEqual(outcomeOf(() => naively(record, patches)))
    }),
    OPTIONS,
  ))

it('merges patches to the same effect, whether or not the server has the record', () =>
  fc.assert(
    fc.property(start, fc.array(patch, { maxLength: 6 }), (record, patches) => {
      const expected = outcomeOf(() => naively(record, patches))
      const [first] = patches
      // A record that is added and deleted again is not sent at all, and so spares one that the client never saw.
      const cancels =
        first?.op === 'add' && first.path === PATH && patches.some(({ op, path }) => op === 'remove' && path === PATH)
      fc.pre(expected !== 'no fit' && !(record && cancels))
      expect(naively(record, mergePatches(patches as never))).toEqual(expected)
    }),
    OPTIONS,
  ))

it('reads each member of a value a few times, however many patches lead into it', () => {
  const readsFor = (count) => {
    let reads = 0
    const members = Object.fromEntries(Array.from({ length: count }, (_, at) => [`k${at}`, 0]))
    const seen = new Proxy(members, { get: (target, key) => (reads++, target[key as string]) })
    const patches = Object.keys(members).map((key) => ({
      op: 'replace' as const,
      path: [...PATH, 'seen', key],
      value: 1,
    }))
    const copies = jest.spyOn(Object, 'freeze')
    const result = applyPatches({ seen }, patches)
    const frozen = copies.mock.calls.length
    copies.mockRestore()
    expect([Object.values(result.seen), frozen]).toEqual([Array(count).fill(1), 2])
    return reads
  }
  expect(readsFor(1000)).toBeLessThanOrEqual(readsFor(100) * 10)
})
