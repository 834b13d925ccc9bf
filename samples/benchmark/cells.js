// Which cells there are. A cell is one contender on one workload, at one size, with one kind of key.
import { WORKLOADS } from './workloads.js'

export const CONTENDERS = {
  ours: 'This',
  floor: 'By hand',
  zero: 'Zero',
  ngrx: 'NgRx',
  elf: 'Elf',
  'pinia-orm': 'Pinia ORM',
  'tanstack-db': 'TanStack DB',
  tinybase: 'TinyBase',
}
export const PEERS = Object.keys(CONTENDERS).slice(2)
export const KEYS = ['integer', 'string']
export const SIZES = [10_000, 100_000, 1_000_000]
export const MAIN_SIZE = 100_000

/** The workloads that also run at the other sizes, for this package and by hand, and with which keys. */
export const GROWTH = { load: ['integer'], update: ['integer'], pageTurn: KEYS, heap: ['integer'] }

function cellsOf([workload, { beside }]) {
  const grid = (contenders, sizes, kinds) =>
    sizes.flatMap((size) => kinds.flatMap((keys) => contenders.map((contender) => [contender, workload, size, keys])))
  const otherSizes = SIZES.filter((size) => size !== MAIN_SIZE)
  return [
    ...grid(beside ? ['ours', beside] : Object.keys(CONTENDERS), [MAIN_SIZE], KEYS),
    ...grid(['ours', 'floor'], otherSizes, GROWTH[workload] ?? []),
  ]
}

/** Each is the arguments of cell.js. The cells that a ratio compares are neighbours, so they run at about the same time. */
export const CELLS = Object.entries(WORKLOADS).flatMap(cellsOf)

/** These peers take long to measure here, and are far behind. A full run gives them integer keys only. */
const FAR_BEHIND = {
  'pinia-orm': ['rescore', 'ranges', 'topRandom', 'topEntering', 'nestedFirst', 'nestedFiltered', 'nestedEdit'],
  'tanstack-db': ['topRandom', 'topEntering', 'pageOpen', 'pageTurn', 'nestedFirst', 'nestedFiltered', 'nestedEdit'],
  tinybase: ['topRandom', 'topEntering'],
}

export const isInFullRun = ([contender, workload, , keys]) =>
  keys === 'integer' || !FAR_BEHIND[contender]?.includes(workload)
