import fc from 'fast-check'
import { newRow, seqOf, setSeq } from '../../lib/tables/row'
import { TableRows } from '../../lib/tables/table-rows'
import { TokenMap } from '../../lib/tables/token-map'

const ODD = [-0, -1, 0.5, 2 ** 31, 2 ** 32 - 1, 2 ** 32, 2 ** 53, '', 'a', 'length', '__proto__']
const token = fc.oneof(fc.nat(12), fc.nat(700), fc.constantFrom<string | number>(...ODD))
const range = fc
  .tuple(fc.nat(400), fc.nat(300), fc.constantFrom(1, -1, 3, 50))
  .map(([from, length, step]) => Array.from({ length }, (_, at) => from + at * step))
const tokens = fc.oneof(fc.array(token), range)
const ascending = (numbers) => [...numbers].sort((a, b) => a - b)
const slotsOf = (map) => map.array.length

describe('a TokenMap', () => {
  it('holds what a Map holds', () => {
    const steps = fc.array(fc.tuple(fc.constantFrom('set', 'delete', 'reserve', 'empty'), tokens), { maxLength: 20 })
    const property = fc.property(steps, (steps) => {
      const [map, oracle] = [new TokenMap<number>(), new Map()]
      const seen = new Set<string | number>()
      let written = 0
      for (const [step, given] of steps) {
        for (const each of step === 'empty' ? [...oracle.keys()].slice(2) : given) {
          seen.add(each)
          if (step === 'reserve') map.reserve(each, given.length)
          else if (step === 'set') for (const target of [map, oracle]) target.set(each, written)
          else for (const target of [map, oracle]) target.delete(each)
          written++
        }
        const read = (from) => [from.size, [...seen].map((each) => `${from.has(each)} ${from.get(each)}`).join()]
        expect(read(map)).toEqual(read(oracle))
        expect(ascending(map.toArray())).toEqual(ascending(oracle.values()))
        expect(map.some((value) => value % 7 === 0)).toBe([...oracle.values()].some((value) => value % 7 === 0))
      }
    })
    fc.assert(property, { seed: 1, numRuns: 300 })
  })

  it('moves dense numbers to its array in whatever order they come, and back once most have gone', () => {
    const map = new TokenMap<number>()
    for (let at = 0; at < 10_000; at++) map.set((at * 7919) % 10_000, at)
    expect(slotsOf(map)).toBeGreaterThanOrEqual(10_000)
    expect(slotsOf(map)).toBeLessThanOrEqual(15_000)
    for (let at = 0; at < 9990; at++) map.delete(at)
    expect([map.size, slotsOf(map)]).toEqual([10, 0])
  })

  it('keeps its array short for numbers that are far apart, or that slide upwards', () => {
    const [sparse, sliding] = [new TokenMap<number>(), new TokenMap<number>()]
    for (let at = 1; at <= 10_000; at++) {
      sparse.set(at * 1000, at)
      sliding.set(at, at)
      sliding.delete(at - 10)
    }
    expect(slotsOf(sparse)).toBe(0)
    expect(slotsOf(sliding)).toBeLessThan(200)
  })
})

describe("a table's rows", () => {
  it('are listed as a Map lists them, however seldom they are read', () => {
    const step = fc.constantFrom('add', 'batch', 'empty', 'delete', 'move')
    const steps = fc.array(fc.tuple(step, tokens, fc.boolean()), { maxLength: 20 })
    const property = fc.property(steps, (steps) => {
      const [rows, oracle] = [new TableRows(), new Map()]
      let seq = 0
      const check = () => {
        expect(rows.values().map(seqOf)).toEqual([...oracle.values()].map(seqOf))
        expect(rows.keys().every((id) => rows.get(id) === oracle.get(id))).toBe(true)
      }
      const addBatch = (ids) => {
        const batch = ids.filter((id) => !oracle.has(id)).map((id) => newRow(id, seq++, {}))
        for (const row of batch) {
          if (oracle.has(row.id)) break
          oracle.set(row.id, row)
        }
        const before = rows.size
        rows.addLeading(batch)
        expect(before + batch.length).toBe(oracle.size)
      }
      for (const [step, ids, isRead] of steps) {
        if (step === 'batch') addBatch(ids)
        for (const id of step === 'batch' ? [] : ids) {
          const row = oracle.get(id)
          if (!row) {
            if (step === 'add') rows.add(oracle.set(id, newRow(id, seq++, {})).get(id))
          } else if (step === 'move') {
            setSeq(row, seq++)
            oracle.delete(id)
            oracle.set(id, row)
          } else if (step !== 'add') {
            row.record = undefined
            if (step === 'delete') for (const target of [rows, oracle]) target.delete(id)
          }
        }
        if (isRead) check()
      }
      check()
    })
    fc.assert(property, { seed: 1, numRuns: 300 })
  })
})
