import { PEERS } from './cells.js'
import { WORKLOADS } from './workloads.js'

// A bound measures one figure through `at(contender, workload?, size?)`, which gives null for a cell that timed out and
// undefined for one that has not been measured. Either makes the figure NaN.
const known = (value) => value ?? NaN

const atMost = (limit, what, baseOf) => ({
  text: `≤ ${limit}× ${what}`,
  figureOf: (at) => known(at('ours')) / known(baseOf(at)),
  isMet: (ratio) => ratio <= limit,
})
const asFastAs = (least, who, timeOf) => ({
  text: `≥ ${least}× as fast as ${who}`,
  figureOf: (at) => known(timeOf(at)) / known(at('ours')),
  isMet: (ratio) => ratio >= least,
})

const byHand = (limit) => atMost(limit, 'by hand', (at) => at('floor'))
const zero = (least) => asFastAs(least, 'Zero', (at) => at('zero'))
const anyPeer = (least) =>
  asFastAs(least, 'any peer', (at) => Math.min(...PEERS.map((name) => at(name)).filter((time) => time !== null)))

/** A workload, and the bounds of which it must meet one. */
export const TARGETS = [
  ['pageOpen', zero(5)],
  ['pageTurn', atMost(2, 'opening a page', (at) => at('ours', 'pageOpen'))],
  [
    'pageTurn',
    {
      text: 'at 1,000,000 posts, ≤ 3× the cost at 10,000',
      figureOf: (at) => known(at('ours', 'pageTurn', 1_000_000)) / known(at('ours', 'pageTurn', 10_000)),
      isMet: (ratio) => ratio <= 3,
    },
  ],
  ['ranges', atMost(3, 'a write under none', (at) => at('ours', 'rescore'))],
  ['nestedFirst', byHand(2)],
  ['nestedFiltered', byHand(2)],
  ['nestedEdit', zero(3), byHand(1.25)],
  ['topRandom', zero(10)],
  ['topEntering', zero(5)],
  ['update', anyPeer(5)],
  ['watched', anyPeer(5)],
  ['load', byHand(1.5)],
  ['heap', { text: '≤ 160 B', unit: ' B', figureOf: (at) => known(at('ours')), isMet: (bytes) => bytes <= 160 }],
  ['read', anyPeer(2)],
].map(([workload, ...bounds]) => ({
  workload,
  label: WORKLOADS[workload].label,
  text: bounds.map(({ text }) => text).join(', or '),
  verdictOf(at) {
    const figures = bounds.map(({ figureOf }) => figureOf(at))
    if (figures.some(Number.isNaN)) return '–'
    const shown = figures.map((figure, index) => figure.toFixed(figure < 10 ? 2 : 0) + (bounds[index].unit ?? '×'))
    return `${shown.join(', ')} ${bounds.some(({ isMet }, index) => isMet(figures[index])) ? 'met' : '**missed**'}`
  },
}))
