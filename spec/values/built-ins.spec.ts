import { execFileSync } from 'node:child_process'
import { Transform } from 'class-transformer'
import dayjs from 'dayjs'
import { Immer } from 'immer'
import { DateTime } from 'luxon'
import { CastAttribute, createStore, DateCast, DayCast, NumberCast } from 'rxjs-entity-store'
import { connectDevtools } from 'rxjs-entity-store/devtools'
import { memoryStorage, persist } from 'rxjs-entity-store/persistence'
import { memoryHub, restTransport, sync } from 'rxjs-entity-store/sync'
import { toPlain } from 'rxjs-entity-store/transformer'
import { z } from 'zod'
import { linkTo, socketTo, startHub } from '../hub/clients'
import { DayjsCast, LuxonCast, modelWith, Money, SetCast } from '../support/casts'
import { plain, record, thrown } from '../support/observe'
import { root } from '../support/typescript'

function setUp(options = {}) {
  const warnings = []
  const [Item, store] = [modelWith(options), createStore({ onWarning: (message) => warnings.push(message) })]
  const items = store.repo(Item)
  return { Item, store, items, warnings, saved: (value) => items.save({ value })['value'] }
}

describe('a Map, a Set or a URL in attr()', () => {
  const value = () => ({
    map: new Map<unknown, unknown>([
      [1, { at: new Date(5) }],
      [new Date(6), new Set([2n])],
    ]),
    url: new URL('https://example.com/a?b'),
  })

  it('is a copy that no reader can change', () => {
    const { items } = setUp()
    const given = { ...value(), set: new Set([{ n: 1 }]) }
    const read = () => items.find(1)['value']
    items.save({ id: 1, value: given })
    given.set.clear()
    read().url.pathname = '/other'
    ;[...read().map.keys()][1].setTime(0)
    read().map.get(1).at.setTime(0)
    expect(() => read().set.add(1)).toThrow(/cannot be changed/)
    expect(() => ([...read().set][0].n = 2)).toThrow(TypeError)
    expect(read()).toEqual({ ...value(), set: new Set([{ n: 1 }]) })
    expect(read().set).toBe(read().set)
  })

  it('makes no commit when it is saved unchanged, and is replaced whole when it changes', () => {
    const { items, store } = setUp()
    items.save({ id: 1, value: value() })
    const commits = record(store.patches$)
    items.save({ id: 1, value: value() })
    items.update(1, { value: { ...value(), map: new Map([[1, 2]]) } })
    expect(commits.map(({ patches }) => patches)).toEqual([
      [{ op: 'replace', path: ['items', '1', 'value', 'map'], value: new Map([[1, 2]]) }],
    ])
  })

  it('reaches another client through a real hub, which has stored it', async () => {
    const hub = await startHub()
    const writer = linkTo(socketTo(hub.url))
    writer.notes.save({ id: 1, data: value() })
    await writer.link.flush()
    const reader = linkTo(socketTo(hub.url))
    await reader.link.ready
    expect(reader.notes.find(1).data).toEqual(value())
  })

  it('is refused if it holds itself, nests too deep, or is damaged in a state', () => {
    const { saved, store, items } = setUp()
    const cyclic = new Map()
    const deep = Array.from({ length: 200 }).reduce((inner) => new Set([inner]), 1)
    expect([cyclic.set(1, cyclic), deep].map((each) => thrown(() => saved(each)).code)).toEqual([
      'CYCLIC_VALUE',
      'TOO_DEEP',
    ])
    for (const tagged of [
      { $type: 'Map', value: [[1]] },
      { $type: 'Set', value: 'ab' },
      { $type: 'URL', value: 'nowhere' },
    ]) {
      expect(thrown(() => store.hydrate({ entities: { items: { 1: { id: 1, value: tagged } } } })).code).toBe(
        'BAD_VALUE',
      )
    }
    expect(items.count()).toBe(0)
  })

  it('becomes plain JSON in $toJson and toPlain', () => {
    const saved = setUp().items.save({ value: [new Map([['a', new Set([1])]]), new Map([[1, 2]]), value().url] })
    const json = [{ a: [1] }, [[1, 2]], 'https://example.com/a?b']
    expect([saved.$toJson().value, toPlain(saved).value]).toEqual([json, json])
  })
})

describe('a File', () => {
  const file = new File(['x'], 'a.txt')
  const CANNOT = /items\[1\]\.value: a File exists only in this page/

  it('is held as it is, and shown by the devtools', () => {
    const { items, store } = setUp()
    const send = jest.fn()
    connectDevtools(store, { extension: { connect: () => ({ init() {}, subscribe() {}, send }) } })
    items.save({ id: 1, value: { file } })
    expect(items.update(1, (draft) => void draft['count']++)['value'].file).toBe(file)
    expect(send.mock.lastCall[1].entities.items[1].value).toEqual({ file: 'a File' })
    expect(() => store.getState()).toThrow(/items\[1\]: a File exists only in this page/)
  })

  it.each([
    ['stored', (store, models) => persist(store, memoryStorage(), { models })],
    ['synced with a hub', (store, models) => sync(store, memoryHub().connect(), { models })],
  ])('is refused at once by a model that is %s, until that ends', async (_, open) => {
    const { items, store, Item } = setUp()
    const opened = open(store, [Item])
    expect(() => items.save({ id: 1, value: new Set([file]) })).toThrow(CANNOT)
    expect(() => items.save([{ id: 2 }, { id: 1, value: [file] }])).toThrow(CANNOT)
    expect(items.count()).toBe(0)
    items.save({ id: 3 })
    await opened.flush()
    opened.close()
    items.save({ id: 1, value: file })
    expect(() => open(store, [Item])).toThrow(CANNOT)
  })

  it('is rejected over REST, unless toPlain leaves it out', async () => {
    const rejectionsWith = async (options) => {
      const { items, store, Item } = setUp()
      const fetch = async (_, { body }) => new Response(body ?? '[]')
      const link = sync(store, restTransport({ baseUrl: '/api', fetch, ...options }), { models: [Item] })
      const rejections = record(link.rejections$)
      await link.ready
      items.save({ id: 1, value: file })
      await link.flush()
      link.close()
      return [rejections.map(({ reason }) => reason), items.find(1)?.['value']]
    }
    expect(await rejectionsWith({})).toEqual([[expect.stringMatching(/a File exists only/)], undefined])
    expect(await rejectionsWith({ toPlain: ({ id }) => ({ id }) })).toEqual([[], file])
  })
})

describe('an instance', () => {
  it('in attr() gives one warning for each class, which names a cast as the cure', () => {
    const { items, warnings } = setUp()
    class Tags extends Set {}
    items.save(
      [{ value: 1 }, { value: [new Money(1)] }, { value: new Money(2) }, { value: new Tags() }].map((row, id) => ({
        id,
        ...row,
      })),
    )
    items.save({ value: [Object.create(null), Buffer.from('a'), new Date(0)] })
    expect(warnings).toEqual([
      expect.stringMatching(/^items\.value: .* without its class, Money\. Give the field a cast/),
      expect.stringMatching(/Tags/),
    ])
  })

  it('keeps its class inside what a get returns, and for a schema and a @Transform', () => {
    class Days extends CastAttribute {
      get = (list) => list.map((text) => dayjs(text))
      set = (list) => list.map((day) => day.toISOString())
    }
    expect(
      setUp({ cast: Days })
        .saved([dayjs(5)])[0]
        .add(1)
        .valueOf(),
    ).toBe(6)

    const { Item, items } = setUp({ cast: LuxonCast })
    Item.schema = z.object({ value: z.custom((time) => time instanceof DateTime) })
    Transform(({ value }) => value.toISODate())(Item.prototype, 'value')
    expect(toPlain(items.save({ value: DateTime.utc(2026, 3, 1) })).value).toBe('2026-03-01')
  })

  it('is JSON in $toJson and toPlain', () => {
    const records = [
      setUp({ cast: SetCast }).items.save({ value: ['a'] }),
      setUp({ cast: DayjsCast }).items.save({ value: 0 }),
    ]
    expect(records.map((each) => [each.$toJson().value, toPlain(each).value])).toEqual([
      [['a'], ['a']],
      Array(2).fill('1970-01-01T00:00:00.000Z'),
    ])
  })
})

it("a copy that immer has made with the original's hidden properties is saved with its own values", () => {
  const { items } = setUp()
  const item = items.save({ id: 1, value: { due: new Date(1) } })
  items.save(
    new Immer({ useStrictShallowCopy: true }).produce(item, (draft) => void (draft['value'].due = new Date(2))),
  )
  expect(items.find(1)['value']).toEqual({ due: new Date(2) })
})

it('a schema whose check throws is not said to be asynchronous for certain', () => {
  const { Item, saved } = setUp()
  Item.schema = z.object({ value: z.string().refine((text) => new URL(text)) })
  expect(thrown(() => saved('nope')).message).toMatch(/Either a check is asynchronous, or it threw/)
})

describe('DateCast', () => {
  it.each([
    '04.03.2026',
    '03/04/2026',
    '2026-02-30',
    '2026-02-29T10:00:00Z',
    '2026-13-01',
    '2026-03-04T25:00',
    'week 12',
    '12',
    'February 30, 2026',
    'Tea 4, 2026',
    '2026-03-04 or so',
    true,
  ])('refuses %p', (text) => {
    expect(thrown(() => setUp({ cast: DateCast }).saved(text))).toMatchObject({ code: 'BAD_VALUE', field: 'value' })
  })

  it.each([
    ['2024-02-29', Date.UTC(2024, 1, 29)],
    ['2026-03-04T05:06:07.123456+01:00', Date.UTC(2026, 2, 4, 4, 6, 7, 123)],
    ['2026-03-04 05:06:07+00', Date.UTC(2026, 2, 4, 5, 6, 7)],
    ['2026-03-04T05:06', +new Date(2026, 2, 4, 5, 6)],
    ['Wed, 04 Mar 2026 05:06:07 GMT', Date.UTC(2026, 2, 4, 5, 6, 7)],
    ['Wed Mar 04 10:00:00 +0000 2026', Date.UTC(2026, 2, 4, 10)],
    ['2026-Mar-04', +new Date(2026, 2, 4)],
    ['March 4, 2026', +new Date(2026, 2, 4)],
    [String(new Date(5000)), 5000],
    ['-000001-01-01T00:00:00.000Z', Date.UTC(-1, 0, 1)],
    [dayjs(7), 7],
  ])('reads %p', (text, time) => {
    expect(setUp({ cast: DateCast }).saved(text).getTime()).toBe(time)
  })
})

describe('DayCast', () => {
  it('refuses what DateCast refuses, and takes an empty string for none', () => {
    const { saved } = setUp({ cast: DayCast })
    expect([thrown(() => saved('2026-02-30')).code, thrown(() => saved('1.3.2026')).code, saved('')]).toEqual([
      'BAD_VALUE',
      'BAD_VALUE',
      null,
    ])
  })

  it.each(['America/Los_Angeles', 'Pacific/Auckland'])('gives and finds the same day in %s', (TZ) => {
    const program = `
      const { createStore, DayCast, Model } = require('./lib/index.ts')
      class Day extends Model {
        static entity = 'days'
        static casts() { return { day: DayCast } }
        static fields() { return { day: this.attr(null) } }
      }
      const days = createStore().repo(Day)
      const inputs = ['2026-03-01', '2026-03-01T23:30:00-08:00', 'March 1, 2026', new Date('2026-03-01'), new Date(2026, 2, 1),
        new Date(2026, 2, 1, 23, 59), require('dayjs')('2026-03-01'), require('luxon').DateTime.fromISO('2026-03-01', { zone: 'Asia/Tokyo' })]
      console.log(JSON.stringify(inputs.map((day) => days.save({ day }).day).concat(inputs.map((day) => days.where('day', day).where('day', '>=', day).count()))))`
    const output = execFileSync(process.execPath, ['--import', 'tsx', '-e', program], {
      cwd: root,
      env: { ...process.env, TZ },
    })
    expect(JSON.parse(String(output))).toEqual([...Array(8).fill('2026-03-01'), ...Array(8).fill(8)])
  })
})

describe('a number', () => {
  it.each([
    ['number(0)', { field: (model) => model.number(0) }, 0],
    ['number(0) with NumberCast', { field: (model) => model.number(0), cast: NumberCast }, 0],
    ['number(null)', { field: (model) => model.number(null) }, null],
    ['attr() with NumberCast', { cast: NumberCast }, null],
  ])('that has been emptied is right for %s, and 0 comes with a warning', (_, options, expected) => {
    const { saved, warnings } = setUp(options)
    expect([saved(''), saved(' '), warnings.length]).toEqual([expected, expected, expected === 0 ? 1 : 0])
  })

  it.each([{ field: (model) => model.number(0) }, { cast: NumberCast }])(
    'is never rounded from a large integer',
    (options) => {
      const { saved } = setUp(options)
      for (const large of ['9007199254740993', ' -9007199254740993.0', '0x20000000000001', 2n ** 60n]) {
        expect(thrown(() => saved(large)).message).toMatch(/has more digits than a number holds/)
      }
      expect(plain([saved('9007199254740992'), saved(10n ** 20n), saved('0.1234567890123456789')])).toEqual([
        2 ** 53,
        1e20,
        0.12345678901234568,
      ])
    },
  )
})
