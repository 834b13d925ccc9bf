import fc from 'fast-check'
import { after, countRows, limit, orderBy, where, whereLike } from 'rxjs-entity-store'
import { IntervalTree, numbered } from '../../lib/hub-core/live/interval-tree'
import { ListWatch } from '../../lib/hub-core/live/list-watch'
import { interval } from '../../lib/query/ordered/interval'
import { boardHub, open, top } from './board'

afterEach(() => jest.restoreAllMocks())

const is = (field, ...rest) => where(field as never, ...(rest as [never]))

it.each([
  ['ranges', (from) => [is('score', '>=', from), is('score', '<', from + 2)]],
  ['counts of ranges', (from) => [is('score', '>=', from), is('score', '<', from + 2), countRows()]],
  ['windows below a score', (from) => [is('score', '<', from + 10), ...top(2)]],
  ['windows of one status', (from) => [is('status', 'open'), is('score', '<', from + 20), ...top(2)]],
  ['pages after a row', (from) => [orderBy('score' as never), after({ id: from, score: from } as never), limit(2)]],
  ['searches by a prefix', (from) => [whereLike('title' as never, `card ${from}%`)]],
])('asks none of 30 %s about a write that is outside them all', (_, queryFrom) => {
  const hub = boardHub()
  const reader = open(hub)
  const watched = Array.from({ length: 30 }, (_, at) => reader.watch(...queryFrom(40 + at)))
  const concerns = jest.spyOn(ListWatch.prototype, 'concerns')
  hub.admin.write(() => hub.admin.cards.save({ id: 1, score: 2, title: 'Another' }))
  expect(watched.map(({ status }) => status)).toEqual(Array(30).fill('complete'))
  expect(concerns).not.toHaveBeenCalled()
})

it('follows the end of a window as that moves down', () => {
  const hub = boardHub()
  const { cards, write } = hub.admin
  const best = open(hub).watch(...top(2))
  for (let id = 100; id > 50; id--) write(() => cards.destroy(id))
  write(() => cards.save({ id: 1, score: 49.5 }))
  expect(best.ids).toEqual([50, 1])
})

it('finds the intervals that hold a key, as they come and go', () => {
  const span = fc.tuple(fc.option(fc.nat(20)), fc.boolean(), fc.option(fc.nat(20), { nil: undefined }), fc.boolean())
  const holds = ({ low, isLowOpen, high = Infinity, isHighOpen }, key) =>
    (low === null || low < key || (low === key && !isLowOpen)) && (key < high || (key === high && !isHighOpen))
  const property = fc.property(fc.array(fc.oneof(span, span, fc.nat()), { maxLength: 80, size: 'max' }), (steps) => {
    const [tree, held] = [new IntervalTree<number>(), []]
    for (const step of steps) {
      if (typeof step !== 'number') {
        held.push(numbered(interval(...step)))
        tree.add(held.at(-1), held.at(-1).number)
      } else if (held.length > 0) tree.remove(held.splice(step % held.length, 1)[0])
    }
    for (const key of [undefined, ...Array(22).keys()]) {
      const found = []
      tree.visit(key, (number) => found.push(number))
      const expected = held.filter((keys) => key === undefined || holds(keys, key))
      expect(found.sort((a, b) => a - b)).toEqual(expected.map(({ number }) => number))
    }
  })
  fc.assert(property, { seed: 1, numRuns: 100 })
})
