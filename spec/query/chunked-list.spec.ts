import fc from 'fast-check'
import { ChunkedList } from '../../lib/query/ordered/chunked-list'

it('holds what an array holds, while its chunks split and empty', () => {
  const burst = fc.record({ adds: fc.boolean(), near: fc.nat(3000), count: fc.nat(700) })
  const property = fc.property(fc.nat(900), fc.array(burst, { maxLength: 8 }), (length, bursts) => {
    const entries = Array.from({ length }, (_, at) => [at, -at])
    const list = new ChunkedList(2, entries.flat())
    for (const { adds, near, count } of bursts) {
      for (let at = 0; at < count && (adds || entries.length > 0); at++) {
        const position = Math.min(near + (at % 3), entries.length - Number(!adds))
        if (adds) list.insert(position, [near, at])
        else list.remove(position)
        entries.splice(position, Number(!adds), ...(adds ? [[near, at]] : []))
      }
      expect(Array.from({ length: list.length }, (_, at) => [list.get(at, 0), list.get(at, 1)])).toEqual(entries)
    }
  })
  fc.assert(property, { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 40) })
})
