import { produce } from 'immer'
import { createStore, Model } from 'rxjs-entity-store'
import { thrown } from '../support/observe'

class Thing extends Model {
  static entity = 'things'
  static fields() {
    return {
      id: this.uid(),
      text: this.string('none'),
      count: this.number(7),
      flag: this.boolean(true),
      maybe: this.string('x').nullable(),
      open: this.number(null),
      strict: this.string(null).notNullable(),
      list: this.attr([]),
      any: this.attr(null),
    }
  }

  get label() {
    return `${this['text']}!`
  }
}

function setUp() {
  const warnings = []
  const store = createStore({ onWarning: (message) => warnings.push(message) })
  return { store, things: store.repo(Thing), warnings }
}

describe('the casting table', () => {
  it.each([
    ['text', false, 'false'],
    ['text', 12, '12'],
    ['text', null, ''],
    ['count', '123', 123],
    ['count', false, 0],
    ['count', null, 0],
    ['flag', 'yes', true],
    ['flag', 1, true],
    ['flag', 0, false],
    ['flag', null, false],
  ])('casts %s from %p to %p, with a warning', (field, given, stored) => {
    const { things, warnings } = setUp()
    expect(things.save({ [field]: given })[field]).toBe(stored)
    expect(warnings).toEqual([expect.stringContaining(`things.${field}: ${JSON.stringify(given)}`)])
  })

  it('casts NaN to the empty text, with a warning', () => {
    const { things, warnings } = setUp()
    expect(things.save({ text: NaN }).text).toBe('')
    expect(warnings).toEqual([expect.stringContaining('things.text: NaN')])
  })

  it('names nullable() as the cure for null', () => {
    const { things, warnings } = setUp()
    things.save({ text: null })
    expect(warnings[0]).toContain('nullable()')
  })

  it('keeps null where the field allows it, and warns only if it is notNullable()', () => {
    const { things, warnings } = setUp()
    expect(things.save({ maybe: null, open: null, strict: null })).toMatchObject({
      maybe: null,
      open: null,
      strict: null,
    })
    expect(warnings).toEqual([expect.stringContaining('things.strict')])
  })

  it('warns once for each field and cause', () => {
    const { things, warnings } = setUp()
    things.save([{ count: '1' }, { count: '2' }, { count: null }, { count: null }, { text: 1 }])
    expect(warnings).toHaveLength(3)
  })

  it.each(['abc', '1e999', NaN, {}])('refuses %p as a number', (count) => {
    const error = thrown(() => setUp().things.save({ id: 7, count }))
    expect(error).toMatchObject({ code: 'BAD_VALUE', entity: 'things', field: 'count' })
    expect(error.message).toMatch(/^things\[7\]\.count: .* is not a number\. Send a number/)
  })

  it('keeps the stored value for a field that is missing or undefined, and clears it for null', () => {
    const { things } = setUp()
    things.save({ id: 1, text: 'a', maybe: 'b', count: 2 })
    expect(things.save({ id: 1, text: undefined, maybe: null })).toMatchObject({ text: 'a', maybe: null, count: 2 })
  })

  it('leaves out a name that the model does not declare', () => {
    expect(setUp().things.save({ stray: 1 })).not.toHaveProperty('stray')
  })
})

describe('defaults', () => {
  it('calls a closure for each record', () => {
    let next = 0
    class Ticket extends Model {
      static entity = 'tickets'
      static fields() {
        return { number: this.number(() => ++next) }
      }
    }
    expect([Ticket.make().number, Ticket.make().number]).toEqual([1, 2])
  })

  it('never shares a default array between records', () => {
    const { things } = setUp()
    things.save([{ id: 1 }, { id: 2 }])
    things.update(1, (draft) => void draft.list.push('item'))
    expect([things.find(1).list, things.find(2).list, things.save({}).list]).toEqual([['item'], [], []])
  })

  it('gives a model without a key field a uid of that name', () => {
    class Note extends Model {
      static entity = 'notes'
      static primaryKey = 'slug'
    }
    expect(createStore().repo(Note).save({})['slug']).toMatch(/^[\w-]{21}$/)
  })

  it('makes ids from an alphabet and a size, or from the store', () => {
    class Code extends Model {
      static entity = 'codes'
      static fields() {
        return { id: this.uid(), pin: this.uid({ alphabet: '01', size: 6 }) }
      }
    }
    const code = createStore({ generateId: (entity) => `${entity}-1` })
      .repo(Code)
      .save({})
    expect(code).toMatchObject({ id: 'codes-1', pin: expect.stringMatching(/^[01]{6}$/) })
  })
})

describe('a record', () => {
  it('is a deeply frozen instance that immer can draft', () => {
    const thing = setUp().things.save({ text: 'a', any: { deep: [{ x: 1 }] } })
    expect(thing).toBeInstanceOf(Thing)
    expect(thing.label).toBe('a!')
    expect([thing, thing.any, thing.any['deep'], thing.any['deep'][0]].every(Object.isFrozen)).toBe(true)
    expect(produce(thing, (draft) => void (draft.text = 'b')).label).toBe('b!')
  })

  it('neither freezes nor keeps what the caller passed in', () => {
    const { things } = setUp()
    const [saved, assigned] = [{ items: [1] }, { items: [2] }]
    things.save([{ id: 1, any: saved }, { id: 2 }])
    things.update(2, (draft) => void (draft.any = assigned))
    saved.items.push(9)
    assigned.items.push(9)
    expect(things.all().map(({ any }) => any)).toEqual([{ items: [1] }, { items: [2] }])
  })

  it('is safe from changes to its dates and typed arrays', () => {
    const { things } = setUp()
    things.save({ id: 1, any: new Date(5), list: [new Uint8Array([1, 2])] })
    ;(things.find(1).any as Date).setTime(9)
    things.find(1).list[0][0] = 9
    expect(things.find(1)).toMatchObject({ any: new Date(5), list: [new Uint8Array([1, 2])] })
  })

  it('takes an edit made to a date in a draft', () => {
    const { things } = setUp()
    things.save({ id: 1, any: { at: new Date(5) } })
    things.update(1, (draft) => void draft.any['at'].setTime(9))
    expect(things.find(1).any).toEqual({ at: new Date(9) })
  })
})
