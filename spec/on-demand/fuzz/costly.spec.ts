import { countRows, firstRow, groupRowsBy, where } from 'rxjs-entity-store'
import { defaultSettings } from '../../../lib/hub-core/core-settings'
import { ChangeIndex } from '../../../lib/hub-core/live/change-index'
import { DEFAULT_QUERY_LIMITS } from '../../../lib/hub-core/live/query-limits'
import { startHub } from '../../hub/clients'
import { boardHub, models, open } from '../board'
import { asker } from './asker'

// Input that is within the limits on size, and would still cost the hub its memory or its turn.

const withKeys = (maxQueryKeys) => ({ queryLimits: { ...DEFAULT_QUERY_LIMITS, maxQueryKeys } })

afterEach(() => jest.restoreAllMocks())

it('refuses a query that groups by very many fields', async () => {
  const client = await asker((await startHub({ models })).url)
  const [{ error }] = await client.ask(JSON.stringify({ model: ['cards'], plan: [], group: Array(7000).fill('title') }))
  expect(error.code).toBe('QUERY_LIMIT')
})

it.each([
  ['totals', [groupRowsBy('title' as never), countRows()]],
  ['windows', [groupRowsBy('title' as never), firstRow()]],
])('counts the names of groups against the limit on keys, for %s', (_, operators) => {
  const hub = boardHub({}, withKeys(100), 10)
  const grouped = open(hub).watch(...operators)
  expect(grouped.status).toBe('complete')
  hub.admin.write(() => hub.admin.cards.update(1, { title: 'long '.repeat(2000) }))
  expect(grouped.error.code).toBe('QUERY_LIMIT')
})

it('lets others run before each new query, and before it judges even a few rows', () => {
  const pause = jest.fn()
  const client = open(boardHub({}, { pacer: { ...defaultSettings().pacer, pause } }, 10))
  pause.mockClear()
  client.watch(where('id' as never, 404))
  expect(pause).toHaveBeenCalledTimes(1)
  client.watch(where('id' as never, 1))
  expect(pause.mock.calls.length).toBeGreaterThan(2)
})

it('keeps nothing for the rows that a client names beyond its limit, or with impossible keys', async () => {
  const client = await asker((await startHub({ models, limits: { maxQueryKeys: 2 } })).url)
  const routed = jest.spyOn(ChangeIndex.prototype, 'add')
  const long = 'x'.repeat(1000)
  client.demand({
    watch: { cards: [long, '1', '2', '3'] },
    unwatch: { cards: ['4'] },
    held: { cards: { 1: '', 5: '' } },
  })
  const { queries } = await client.until((heard) => heard.find(({ cursor }) => cursor))
  expect(queries.dropped.cards.sort()).toEqual(['3', '4', '5', long])
  expect(routed.mock.calls.map(([[, token]]) => String(token))).toEqual(['1', '2'])
})
