import {
  ArrayCast,
  BooleanCast,
  CastAttribute,
  createStore,
  DateCast,
  getActiveStore,
  Model,
  NumberCast,
  StringCast,
  useRepo,
} from 'rxjs-entity-store'
import { z } from 'zod'
import { ids, plain, record, thrown } from '../support/observe'

function repoOf(statics, fields: object = { name: Model.string('') }) {
  class Item extends Model {
    static entity = 'items'
    static fields() {
      return { id: this.attr(null), ...fields }
    }
  }
  return createStore().repo(Object.assign(Item, statics))
}

describe('casts', () => {
  it.each([
    [StringCast, 12, '12'],
    [NumberCast, '1.5', 1.5],
    [BooleanCast, 'false', false],
    [DateCast, '2020-01-01T00:00:00Z', new Date('2020-01-01T00:00:00Z')],
    [DateCast, null, null],
    [ArrayCast, '[1,2]', [1, 2]],
  ])('%p turns %p into %p on every kind of write', (cast, value, stored) => {
    const items = repoOf({ casts: () => ({ value: cast }) }, { value: Model.attr(null) })
    items.save([{ id: 1, value }, { id: 2 }, { id: 3 }, { id: 4 }])
    items.update(2, { value })
    items.update(3, (draft) => void (draft.value = value))
    items.whereId(4).update({ value })
    items.insert({ id: 5, value })
    expect([...items.all(), items.make({ value })].map((item) => item.value)).toEqual(Array(6).fill(stored))
  })

  it('runs a custom cast once in each direction, with its parameters', () => {
    class Scaled extends CastAttribute {
      get(value) {
        return value / (this.$parameters.by as number)
      }
      set(value) {
        return value * (this.$parameters.by as number)
      }
    }
    const items = repoOf({ casts: () => ({ price: Scaled.withParameters({ by: 100 }) }) }, { price: Model.number(0) })
    items.save(items.save({ id: 1, price: 2.5 }))
    items.update(1, (draft) => void (draft.price += 1))
    expect(items.where('price', 3.5).get()).toEqual([{ id: 1, price: 3.5 }])
  })
})

describe('hooks', () => {
  const NAMES = ['saving', 'creating', 'created', 'updating', 'updated', 'saved', 'deleting', 'deleted']

  it('run in order, and not for a write that changes nothing', () => {
    const calls = []
    const items = repoOf(
      Object.fromEntries(NAMES.map((name) => [name, (item) => void calls.push(`${name} ${item.name}`)])),
    )
    items.save({ id: 1, name: 'a' })
    items.save({ id: 1, name: 'a' })
    items.update(1, { name: 'b' })
    items.destroy(1)
    expect(calls).toEqual([
      'saving a',
      'creating a',
      'saved a',
      'created a',
      'saving b',
      'updating b',
      'saved b',
      'updated b',
      'deleting b',
      'deleted b',
    ])
  })

  it('may change the draft, and supply the key', () => {
    const items = repoOf({
      creating: (draft) => void (draft.id = draft.name.toLowerCase()),
      updating: (draft) => void (draft.name += '!'),
    })
    expect(items.save({ name: 'Ada' })).toEqual({ id: 'ada', name: 'Ada' })
    expect(items.update('ada', { name: 'Eve' }).name).toBe('Eve!')
  })

  it('keep what they write to the same record', () => {
    const updating = ({ id }, input) => void (input.name && items.update(id, { renames: items.find(id).renames + 1 }))
    const items = repoOf({ updating }, { name: Model.string(''), renames: Model.number(0) })
    items.save({ id: 1 })
    expect(items.update(1, { name: 'Eve' })).toEqual({ id: 1, name: 'Eve', renames: 1 })
  })

  it('cancel one record with false', () => {
    const items = repoOf({ saving: ({ name }) => name !== 'no', deleting: ({ id }) => id !== 1 })
    items.save([{ id: 1 }, { id: 2, name: 'no' }, { id: 3 }])
    items.update(1, { name: 'no' })
    items.delete()
    expect(items.all()).toEqual([{ id: 1, name: '' }])
  })

  it('take the whole write back when they throw', () => {
    const items = repoOf({ created: ({ id }) => expect(id).toBe(1) })
    expect(() => items.save([{ id: 1 }, { id: 2 }])).toThrow()
    expect(items.count()).toBe(0)
  })
})

describe('a Standard Schema', () => {
  it('judges the whole record after each write', () => {
    const items = repoOf({ schema: z.object({ name: z.string().min(2) }) })
    items.save({ id: 1, name: 'Ada' })
    expect(thrown(() => items.update(1, { name: 'A' }))).toMatchObject({
      code: 'INVALID_RECORD',
      key: 1,
      field: 'name',
      issues: { length: 1 },
    })
    expect(thrown(() => items.save({ id: 2 })).code).toBe('INVALID_RECORD')
    expect(items.all()).toEqual([{ id: 1, name: 'Ada' }])
  })

  it('must be synchronous', () => {
    expect(thrown(() => repoOf({ schema: z.object({}).refine(async () => true) }).save({ id: 1 })).code).toBe(
      'ASYNC_SCHEMA',
    )
  })
})

describe('single-table inheritance', () => {
  class Animal extends Model {
    static entity = 'animals'
    static types() {
      return { animal: Animal, dog: Dog }
    }
    static fields() {
      return { id: this.attr(null), type: this.attr('animal') }
    }
  }
  class Dog extends Animal {
    static entity = 'dogs'
    static baseEntity = 'animals'
    static fields() {
      return { ...super.schemas[super.entity], tricks: this.number(0) }
    }
  }

  it('keeps the class and the type field in step', () => {
    const store = createStore()
    store.repo(Animal).save({ id: 1 })
    expect(store.repo(Dog).save({ id: 1 }).type).toBe('dog')
    expect(store.repo(Animal).update(1, { type: 'bird' }).constructor).toBe(Animal)
  })

  it('keeps subtypes in one table, each as its own class', () => {
    const store = createStore()
    const dogs = record(store.select(Dog))
    store.repo(Animal).save([{ id: 1 }, { id: 2, type: 'dog' }])
    store.repo(Dog).save({ id: 3, tricks: 2 })
    store.repo(Animal).update(1, { type: 'dog' })
    expect(dogs.map(ids)).toEqual([[], [2], [2, 3], [1, 2, 3]])

    const copy = createStore()
    copy.hydrate(plain(store.getState()))
    expect(copy.repo(Animal).find(3)).toStrictEqual(Dog.make({ id: 3, tricks: 2 }))
  })
})

it('gives plain copies through $toJson and $getAttributes', () => {
  class Part extends Model {
    static entity = 'parts'
    static fields() {
      return {
        id: this.attr(null),
        at: this.attr(null),
        parentId: this.attr(null),
        parts: this.hasMany(Part, 'parentId'),
      }
    }
  }
  const part = Part.make({ id: 1, at: new Date(0), parts: [{ id: 2 }] })
  expect(part.$getAttributes()).toStrictEqual({ id: 1, at: new Date(0), parentId: null })
  expect(part.$toJson()).toStrictEqual({
    id: 1,
    at: '1970-01-01T00:00:00.000Z',
    parentId: null,
    parts: [{ id: 2, at: null, parentId: null }],
  })
  expect([part.$getKey(), part.$getKeyName(), part.$entity(), Part.make().$getKey()]).toEqual([1, 'id', 'parts', null])
})

describe('with a cast that scales', () => {
  class Cents extends CastAttribute {
    get = (value) => value / 100
    set = (value) => value * 100
  }
  const sales = () =>
    repoOf(
      { casts: () => ({ price: Cents, at: DateCast }), schema: z.object({ price: z.number().max(10) }) },
      { price: Model.number(0), at: Model.attr(null) },
    )

  it('make, the schema and firstOrCreate all deal in the values that reads show', () => {
    const items = sales()
    expect(items.save(items.make({ id: 1, price: 2.5, at: '2022-01-01' })).price).toBe(2.5)
    expect(items.firstOrCreate({ price: 2.5, at: '2022-01-01' }).id).toBe(1)
    expect([items.where('at', '>', '2021-06-01').count(), items.where('at', '<', '2021-06-01').count()]).toEqual([1, 0])
  })
})

it('keeps useRepo in a hook within the store that is being written', () => {
  const seen = []
  const items = repoOf({ created: (item) => void seen.push(useRepo(item.constructor).count()) })
  items.save({ id: 1 })
  expect([seen, getActiveStore()]).toEqual([[1], undefined])
})
