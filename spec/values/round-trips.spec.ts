import dayjs from 'dayjs'
import Decimal from 'decimal.js'
import fc from 'fast-check'
import { produce } from 'immer'
import { DateTime } from 'luxon'
import { createStore, DateCast, DayCast } from 'rxjs-entity-store'
import { handle } from 'rxjs-entity-store/atoms'
import { editSession } from 'rxjs-entity-store/history'
import { memoryStorage, persist } from 'rxjs-entity-store/persistence'
import { memoryHub, restTransport, sync } from 'rxjs-entity-store/sync'
import { fromPlain, toPlain } from 'rxjs-entity-store/transformer'
import { CentsCast, DayjsCast, DecimalCast, LuxonCast, modelWith, Money, MoneyCast, SetCast } from '../support/casts'
import { plain, record } from '../support/observe'

const word = fc.stringMatching(/^[a-z]{1,5}$/)
const millis = fc.integer({ min: 0, max: 4e12 })
const iso = (ms) => new Date(ms).toISOString()
const same = (value) => value

/**
 * From a seed, each kind makes an `input`, and says what must be `stored` and `shown` for it. `look` turns a shown
 * value into something that can be compared. A kind that JSON cannot tell from another `needsTags`.
 */
const KINDS = {
  'a Set': {
    cast: SetCast,
    seed: fc.uniqueArray(word),
    input: (list) => new Set(list),
    look: (set) => [set.size, ...set],
    shown: (list) => [list.length, ...list],
  },
  'a class of its own': {
    cast: MoneyCast,
    seed: fc.nat(),
    input: (cents) => new Money(cents),
    look: (money) => money.cents,
  },
  dayjs: { cast: DayjsCast, seed: millis, input: dayjs, stored: iso, look: (day) => day.add(0).valueOf() },
  Luxon: { cast: LuxonCast, seed: millis, input: (ms) => DateTime.fromMillis(ms), look: (time) => time.toMillis() },
  Decimal: {
    cast: DecimalCast,
    seed: fc.bigInt(1n, 10n ** 20n).map((digits) => `${digits}.5`),
    input: (text) => new Decimal(text),
    look: (amount) => amount.toFixed(),
  },
  cents: { cast: CentsCast, seed: fc.nat(1e6), input: (cents) => cents / 100, shown: (cents) => cents / 100 },
  DayCast: { cast: DayCast, seed: millis.map((ms) => iso(ms).slice(0, 10)) },
  DateCast: { cast: DateCast, seed: millis, input: iso, stored: (ms) => new Date(ms), look: (date) => date.getTime() },
  'a set alone': {
    mutator: { set: (text) => `enc(${text})` },
    seed: word,
    stored: (text) => `enc(${text})`,
    shown: (text) => `enc(${text})`,
  },
  'a get alone': { mutator: { get: (name) => `Dr. ${name}` }, seed: word, shown: (name) => `Dr. ${name}`, sent: same },
  'a get that its set does not undo': {
    mutator: { get: (name) => `Dr. ${name}`, set: (name) => `<${name}>` },
    seed: word,
    stored: (name) => `<${name}>`,
    shown: (name) => `Dr. <${name}>`,
    sent: (name) => `<${name}>`,
  },
  'a set that looks up': {
    mutator: { set: (level) => ({ low: 1, high: 2 })[level] },
    seed: fc.constantFrom(1, 2),
    input: (n) => ['', 'low', 'high'][n],
  },
  'a label over a code': {
    mutator: { get: (code) => `${['low', 'high'][code]}!`, set: (label) => ['low', 'high'].indexOf(label) },
    seed: fc.nat(1),
    input: (code) => ['low', 'high'][code],
    shown: (code) => ['low!', 'high!'][code],
  },
  'a set that splits': {
    mutator: { set: (text) => String(text).split(';') },
    seed: fc.array(word, { minLength: 1 }),
    input: (list) => list.join(';'),
  },
  'a get over a cast': {
    cast: CentsCast,
    mutator: { get: (amount) => `$${amount}` },
    seed: fc.nat(1e6),
    input: (cents) => cents / 100,
    shown: (cents) => `$${cents / 100}`,
    sent: (cents) => cents / 100,
  },
  'a Map in attr()': {
    seed: fc
      .array(
        fc.tuple(
          word,
          millis.map((ms) => new Date(ms)),
        ),
      )
      .map((pairs) => new Map(pairs)),
    needsTags: true,
  },
  'a Set in attr()': { seed: fc.array(word).map((list) => ({ tags: new Set(list) })), needsTags: true },
  'a URL in attr()': { seed: word.map((path) => new URL(`https://example.com/${path}`)), needsTags: true },
}

const into = (Item, payload) => {
  const store = createStore()
  store.repo(Item).save(payload)
  return store
}

/** An API that holds whatever JSON it is sent, and echoes it. */
function echoingApi() {
  const api = { row: undefined, fetch: undefined }
  api.fetch = async (_, { method, body }) =>
    Response.json(method === 'GET' ? (api.row ? [api.row] : []) : (api.row = { ...api.row, ...JSON.parse(body) }))
  return api
}

async function throughRest({ store, Item, kind, seed }, options) {
  const api = echoingApi()
  const linked = async (each) => {
    const link = sync(each, restTransport({ baseUrl: '/api', fetch: api.fetch, ...options }), {
      models: [Item],
      batchMs: 0,
    })
    const faults = [record(link.errors$), record(link.rejections$)]
    await link.ready
    await link.flush()
    each.repo(Item).update(1, (draft) => void draft['count']++)
    await link.flush()
    link.close()
    expect(faults.flat()).toEqual([])
    return each
  }
  const sender = await linked(into(Item, store.repo(Item).find(1)))
  if (kind.sent) expect(api.row.value).toEqual(kind.sent(seed))
  return kind.needsTags ? sender : linked(createStore())
}

/** Each takes a store that holds the record 1, and returns one that must hold the same. */
const ROUTES = {
  'read, then saved': ({ items }) => void items.save(items.find(1)),
  'read, then saved elsewhere': ({ items, Item }) => into(Item, items.find(1)),
  'read, then inserted': ({ items }) => void items.fresh(items.all()),
  'spread, then saved': ({ items }) => void items.save({ ...items.find(1), count: 7 }),
  'given to update': ({ items }) => void items.update(1, { value: items.find(1).value, count: 3 }),
  'set through a handle'({ store, Item }) {
    const item = handle(store, Item, 1)
    item.set(item.get())
    item['value'].set(item['value'].get())
  },
  'drafted by immer': ({ items }) => void items.save(produce(items.find(1), (draft) => void draft['count']++)),
  'taken from a snapshot': ({ items, store, Item }) => void items.save(record(store.table(Item))[0].get(1)),
  'made, then saved': ({ Item, input }) => into(Item, Item.make({ id: 1, value: input() })),
  'constructed, then saved': ({ Item, input }) => into(Item, new Item({ id: 1, value: input() })),
  'made of a record': ({ Item, items }) => into(Item, items.make(items.find(1))),
  'left alone by a recipe': ({ items }) => void items.update(1, (draft) => void draft.count++),
  'set in a recipe'({ Item, input, other }) {
    const store = into(Item, { id: 1, value: other() })
    store.repo(Item).update(1, (draft) => void (draft['value'] = input()))
    return store
  },
  'left alone in a form'({ store, Item }) {
    const form = editSession(store, Item, 1)
    form.set({ ...form.value, count: -1 - form.value['count'] })
    form.set((draft) => void draft)
    expect(form.dirty).toEqual(['count'])
    form.commit()
  },
  'staged in a form'({ Item, input, other }) {
    const store = into(Item, { id: 1, value: other() })
    const form = editSession(store, Item, 1)
    form.set({ value: input() })
    form.commit()
    return store
  },
  $toJson: ({ items, Item }) => into(Item, items.find(1).$toJson()),
  '$toJson as text': ({ items, kind }) => void (kind.needsTags || items.save(plain(items.find(1).$toJson()))),
  $getAttributes: ({ items, Item }) => into(Item, items.find(1).$getAttributes()),
  'toPlain and fromPlain': ({ items, Item }) => into(Item, fromPlain(Item, toPlain(items.find(1)))),
  'toPlain and fromPlain as text': ({ items, Item, kind }) =>
    void (kind.needsTags || items.save(fromPlain(Item, plain(toPlain(items.find(1)))))),
  state({ store }) {
    const next = createStore()
    next.hydrate(plain(store.getState()))
    return next
  },
  async storage({ store, Item }) {
    const [storage, next] = [memoryStorage(), createStore()]
    for (const each of [store, next]) {
      const persistence = persist(each, storage, { models: [Item] })
      await persistence.ready
      await persistence.flush()
      persistence.close()
    }
    return next
  },
  async hub({ items, Item }) {
    const [hub, next] = [memoryHub(), createStore()]
    for (const each of [into(Item, items.find(1)), next]) {
      const link = sync(each, hub.connect(), { models: [Item], batchMs: 0 })
      await link.ready
      await link.flush()
      link.close()
    }
    return next
  },
  'REST by PATCH': (place) => throughRest(place, {}),
  'REST by PUT, mapped': (place) => throughRest(place, { methods: { update: 'PUT' }, toPlain, fromPlain }),
}

const SETTINGS = { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 8) }

describe.each(Object.entries(KINDS))('%s', (_, given) => {
  const kind = { input: same, stored: same, shown: same, look: same, ...given }
  const Item = modelWith(kind)

  it('is stored and shown the same after every route, and after routes in a row', async () => {
    const names = Object.keys(ROUTES)
    const routes = fc.shuffledSubarray(names, { minLength: names.length })
    const property = fc.asyncProperty(kind.seed, kind.seed, routes, async (seed, otherSeed, order) => {
      const warn = jest.spyOn(console, 'warn')
      const [input, other] = [() => kind.input(seed), () => kind.input(otherSeed)]
      let store = into(Item, { id: 1, value: input() })
      for (const name of order) {
        store = (await ROUTES[name]({ store, items: store.repo(Item), Item, kind, seed, input, other })) ?? store
        const stored = record(store.table(Item))[0].get(1).value
        const shown = kind.look(store.repo(Item).find(1)['value'])
        expect({ name, stored, shown }).toEqual({ name, stored: kind.stored(seed), shown: kind.shown(seed) })
      }
      expect(warn).not.toHaveBeenCalled()
    })
    await fc.assert(property, SETTINGS)
  })
})

describe('a set', () => {
  it.each([
    ['of a mutator', (count) => ({ mutator: { set: (text) => count(`enc(${text})`) } }), 'a'],
    [
      'of a cast',
      (count) => ({
        cast: class extends DayjsCast {
          set = (day) => count(day.toISOString())
        },
      }),
      dayjs(0),
    ],
  ])('%s is called once for a value that is made, saved again, sent and echoed', async (_, optionsOf, value) => {
    const count = jest.fn(same)
    const [Item, store] = [modelWith(optionsOf(count)), createStore()]
    const items = store.repo(Item)
    const link = sync(store, restTransport({ baseUrl: '/api', fetch: echoingApi().fetch }), { models: [Item] })
    await link.ready
    items.save({ ...items.save(items.save(items.make({ id: 1, value }))), count: 1 })
    items.save(items.find(1).$toJson())
    await link.flush()
    link.close()
    expect(count).toHaveBeenCalledTimes(1)
  })

  it('still tidies what an API sends, and turns it into the stored type', async () => {
    const loaded = async (set, value) => {
      const [Item, store] = [modelWith({ mutator: { set } }), createStore()]
      const link = sync(
        store,
        restTransport({ baseUrl: '/api', fetch: async () => Response.json([{ id: 1, value }]) }),
        { models: [Item] },
      )
      await link.ready
      link.close()
      return store.repo(Item).find(1)['value']
    }
    expect(await loaded((text) => text.trim(), ' a ')).toBe('a')
    expect(await loaded((text) => `enc(${text})`, null)).toBeNull()
    expect(await loaded((text) => text.split(','), 'a,b')).toEqual(['a', 'b'])
    expect(await loaded((text) => text.split(','), ['a', 'b'])).toEqual(['a', 'b'])
  })

  it('runs on a number that is written alone, and on one that only equals the stored form', () => {
    const set = (amount) => amount * 100
    const [alone, shown] = [{ set }, { set, get: (cents) => `$${cents / 100}` }].map((mutator) =>
      createStore().repo(modelWith({ mutator })),
    )
    for (const items of [alone, shown]) items.save({ id: 1, value: 1 })
    expect([alone.update(1, { value: 100 }), shown.save({ id: 1, value: 100, count: 1 })]).toMatchObject([
      { value: 10_000 },
      { value: '$100' },
    ])
  })

  it('runs on an instance that a handle is given, or that differs only in what its JSON leaves out', () => {
    const Item = modelWith({
      mutator: {
        get: ({ ms, zone }) => DateTime.fromMillis(ms, { zone }),
        set: (time) => ({ ms: +time, zone: time.zoneName }),
      },
    })
    const at = (zone) => DateTime.fromMillis(0, { zone })
    const store = into(Item, { id: 1, value: at('Europe/Paris') })
    const form = editSession(store, Item, 1)
    form.set({ value: at('Europe/Berlin') })
    expect(form.commit()['value'].zoneName).toBe('Europe/Berlin')
    handle(store, Item, 1)['value'].set(at('Europe/Oslo'))
    expect(store.repo(Item).find(1)['value'].zoneName).toBe('Europe/Oslo')
  })

  it('runs on a value that was changed in a copy, also if that equals the stored form', () => {
    const items = createStore().repo(modelWith({ cast: CentsCast }))
    expect(items.save(Object.assign(items.save({ id: 1, value: 2.5 }).$toJson(), { value: 250 }))['value']).toBe(250)
  })
})

it.each([
  [
    'a list',
    (tags) => tags.map((tag) => `#${tag}`),
    ['a', 'b'],
    (tags) => tags.splice(0, 1, 'c', 'd'),
    ['c', 'd', 'b'],
  ],
  [
    'an object',
    ({ secret: _, ...rest }) => ({ ...rest, label: `in ${rest.city}` }),
    { city: 'Oslo', zip: 1, secret: 2 },
    (place) => (place.zip = 3),
    { city: 'Oslo', zip: 3, secret: 2 },
  ],
])('what a get adds to %s is not stored when a recipe or a form edits it', (_, get, value, change, stored) => {
  const Item = modelWith({ mutator: { get } })
  const [byRecipe, byForm] = [into(Item, { id: 1, value }), into(Item, { id: 1, value })]
  byRecipe.repo(Item).update(1, (draft) => void change(draft['value']))
  const form = editSession(byForm, Item, 1)
  form.set((draft) => void change(draft['value']))
  form.commit()
  expect([byRecipe, byForm].map((store) => store.getState().entities.items[1].value)).toEqual([stored, stored])
})

describe('a value that is changed in place', () => {
  it.each([
    ['a Set from a cast', { cast: SetCast }, ['a'], (set) => set.add('b'), (set) => [...set], ['a', 'b']],
    ['an instance', { cast: MoneyCast }, 5, (money) => money.add(2), (money) => money.cents, 7],
    ['a Map in attr()', {}, new Map([['a', { n: 1 }]]), (map) => map.get('a').n++, (map) => map.get('a').n, 2],
    ['a Set deep in attr()', {}, { a: [new Set([1])] }, ({ a }) => a[0].add(2), ({ a }) => [...a[0]], [1, 2]],
  ])(
    '%s is saved by a recipe and by a form, and no earlier read changes',
    (_, options, value, change, look, expected) => {
      const Item = modelWith(options)
      const byForm = (store) => {
        const form = editSession(store, Item, 1)
        form.set((draft) => void change(draft['value']))
        expect(form.dirty).toEqual(['value'])
        form.commit()
      }
      for (const edit of [byForm, (store) => store.repo(Item).update(1, (draft) => void change(draft.value))]) {
        const store = into(Item, { id: 1, value })
        const earlier = store.repo(Item).find(1)['value']
        const before = look(earlier)
        edit(store)
        expect([look(store.repo(Item).find(1)['value']), look(earlier)]).toEqual([expected, before])
      }
    },
  )
})
