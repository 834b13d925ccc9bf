// @vitest-environment jsdom
import { Line, Order, ORDER_FORM, orderApi, startApp, Tag, until } from './order-api'
import * as ng from '@angular/core'
import { TestBed } from '@angular/core/testing'
import { FormArray, FormControl, FormGroup } from '@angular/forms'
import dayjs from 'dayjs'
import { CastAttribute, createStore, DateCast, Model } from 'rxjs-entity-store'
import { bindForm, injectEditSession, provideSync } from 'rxjs-entity-store/angular'
import { memoryHub, sync } from 'rxjs-entity-store/sync'
import { describe, expect, it, vi } from 'vitest'
import { z } from 'zod'

vi.setConfig({ testTimeout: 30_000 })

const groupOf = (...names) => new FormGroup(Object.fromEntries(names.map((name) => [name, new FormControl()])))
const set = (edit, changes) => edit.value.update((value) => ({ ...value, ...changes }))

/** A session with an injector of its own, once it has its answer. */
async function open(model, key, options = {}) {
  const injector = ng.createEnvironmentInjector([], TestBed.inject(ng.EnvironmentInjector))
  const edit = injectEditSession(model, typeof key === 'function' ? key : () => key, { ...options, injector })
  await until(() => expect(edit.status()).not.toBe('loading'))
  const bind = (group, rows = {}) => (bindForm(edit, group, { rows, injector }), group)
  return { edit, injector, bind }
}

function localApp() {
  const app = startApp()
  app.store.repo(Tag).save([{ id: 1 }, { id: 2 }])
  const lines = [
    { id: 11, product: 'Tea', qty: 2 },
    { id: 12, product: 'Milk', qty: 3 },
  ]
  app.store.repo(Order).save({ id: 1, ref: 'A-1', note: 'Ring twice', total: 30, lines, tags: [1] })
  return { ...app, orders: app.store.repo(Order), lines: app.store.repo(Line) }
}

function restApp(options = {}) {
  const api = orderApi()
  return { api, ...startApp(api.providers({ lazy: true, ...options })) }
}

describe('without a link', () => {
  it('stages edits, and saves them in one commit', async () => {
    const { store, orders } = localApp()
    const { edit } = await open(Order, 1, ORDER_FORM)
    const commits = []
    store.patches$.subscribe((commit) => commits.push(commit))
    set(edit, { ref: 'B-2', tags: ['2'] })
    edit.remove('lines', 0)
    expect(commits).toEqual([])
    expect(await edit.save()).toMatchObject({ ref: 'B-2', lines: [{ id: 12 }], tags: [{ id: 2 }] })
    expect([commits.length, store.repo(Line).count(), store.repo(Tag).count()]).toEqual([1, 1, 2])
    expect([edit.dirty(), edit.record()]).toEqual([false, orders.with('lines').with('tags').find(1)])
  })

  it('detaches a removed row without prune, and a deselected one even with it', async () => {
    const { lines } = localApp()
    const rows = (await open(Order, 1, { with: ['lines'] })).edit
    rows.remove('lines', 0)
    await rows.save()
    const keys = (await open(Order, 1, { withKeys: ['lines'], prune: true })).edit
    set(keys, { lines: [11] })
    await keys.save()
    expect(lines.all().map(({ id, orderId }) => [id, orderId])).toEqual([
      [11, 1],
      [12, null],
    ])
  })

  it('starts a new record from initial values, and another one on request', async () => {
    const { orders } = localApp()
    const initial = () => ({ ref: 'New', tags: [2], lines: [{ product: 'Rum' }, { product: 'Gin' }] })
    const { edit } = await open(Order, null, { ...ORDER_FORM, initial, positions: { lines: 'position' } })
    expect([edit.isNew(), edit.dirty()]).toEqual([true, false])
    const lines = [
      { product: 'Rum', position: 0 },
      { product: 'Gin', position: 1 },
    ]
    expect(await edit.save()).toMatchObject({ ref: 'New', note: null, tags: [{ id: 2 }], lines })
    await edit.save()
    edit.startNew()
    await edit.save()
    expect(
      orders
        .with('lines')
        .get()
        .map((order) => order.lines.length),
    ).toEqual([2, 2, 2])
  })

  it('gives keys to rows that are pushed or copied by hand', async () => {
    const { lines } = localApp()
    const { edit } = await open(Order, 1, ORDER_FORM)
    const [tea, milk] = edit.value().lines
    set(edit, { lines: [tea, milk, { ...tea, qty: 9 }, { product: 'Rum' }] })
    await edit.save()
    expect(lines.all().map(({ product, qty, orderId }) => `${orderId} ${product} ${qty}`)).toEqual([
      '1 Tea 2',
      '1 Milk 3',
      '1 Tea 9',
      '1 Rum 1',
    ])
  })

  it('attaches a stored row by its key without resetting its fields', async () => {
    const { lines } = localApp()
    lines.save({ id: 13, product: 'Gin', qty: 8 })
    const { edit } = await open(Order, 1, ORDER_FORM)
    edit.add('lines', { id: 13 })
    await edit.save()
    expect(lines.find(13)).toMatchObject({ orderId: 1, product: 'Gin', qty: 8 })
  })

  it('reports an edited row that someone else has deleted, and does not bring it back', async () => {
    const { lines } = localApp()
    const { edit } = await open(Order, 1, ORDER_FORM)
    const [tea, milk] = edit.value().lines
    set(edit, { ref: 'B-2', lines: [{ ...tea, qty: 9 }, milk] })
    lines.destroy([11, 12])
    expect(await edit.save()).toBeUndefined()
    expect(edit.fieldErrors()).toEqual({ 'lines.0': ['Someone else has removed this row. Remove it here too.'] })
    edit.remove('lines', 0)
    expect(await edit.save()).toMatchObject({ ref: 'B-2', lines: [] })
    expect(edit.dirty()).toBe(false)
  })

  it('keeps the edits to a record that has been deleted, and does not bring that back', async () => {
    const { orders } = localApp()
    const { edit } = await open(Order, 1)
    set(edit, { ref: 'B-2' })
    orders.destroy(1)
    expect([edit.status(), await edit.save(), edit.value().ref, orders.count()]).toEqual([
      'missing',
      undefined,
      'B-2',
      0,
    ])
    expect(edit.formErrors()).toEqual(['The record does not exist, or has been deleted.'])
  })

  it('reads a required input only once it is set', async () => {
    localApp()
    class Page {
      id = ng.input.required<number>()
      edit = injectEditSession(Order, () => this.id())
    }
    // The compiler of an app would add this for input().
    ng.Input({ isSignal: true } as never)(Page.prototype, 'id')
    const fixture = TestBed.createComponent(ng.Component({ template: '{{ edit.value().ref }}' })(Page))
    fixture.componentRef.setInput('id', 1)
    await fixture.whenStable()
    expect(fixture.nativeElement.textContent).toBe('A-1')
  })
})

describe('other kinds of field and relation', () => {
  class Moment extends CastAttribute {
    get(value) {
      return value && dayjs(value)
    }
    set(value) {
      return value && dayjs(value).toISOString()
    }
  }
  class Seat extends Model {
    static entity = 'seats'
    static primaryKey = ['userId', 'tagId']
    static fields() {
      return { userId: this.attr(null), tagId: this.attr(null), level: this.number(1), memo: this.string('') }
    }
  }
  class Profile extends Model {
    static entity = 'profiles'
    static fields() {
      return { id: this.uid(), userId: this.attr(null), bio: this.string('') }
    }
  }
  class Score extends Model {
    static entity = 'scores'
    static primaryKey = ['userId', 'game']
    static fields() {
      return { userId: this.attr(null), game: this.string(''), points: this.number(0) }
    }
  }
  class User extends Model {
    static entity = 'users'
    static primaryKey = 'login'
    static hidden = ['password']
    static unique = ['email']
    static schema = z.looseObject({
      age: z.number().max(150, 'Too old.').nullable(),
      address: z.looseObject({ city: z.string().max(9, 'Too long.') }),
    })
    static casts = () => ({ born: DateCast, seen: Moment })
    static fields() {
      return {
        login: this.string(''),
        email: this.string(null),
        name: this.string('x'),
        nick: this.attr('x'),
        password: this.string(''),
        age: this.number(null),
        active: this.boolean(true),
        born: this.attr(null),
        seen: this.attr(null),
        extra: this.attr(null),
        address: this.attr({ city: '', zip: '', phones: [] }),
        likedIds: this.attr([]),
        liked: this.hasManyBy(Tag, 'likedIds'),
        roles: this.belongsToMany(Tag, Seat, 'userId', 'tagId'),
        profile: this.hasOne(Profile, 'userId'),
        scores: this.hasMany(Score, 'userId'),
      }
    }
  }
  function userApp() {
    const app = localApp()
    const address = { city: 'Oslo', zip: '1', phones: ['1', '2'] }
    const roles = [{ id: 1, pivot: { level: 3, memo: 'Old' } }]
    const ada = {
      login: 'ada',
      password: 'secret',
      age: 36,
      born: 0,
      seen: 1e12,
      extra: 1,
      address,
      roles,
      likedIds: [1, 2],
    }
    app.store.repo(User).save([ada, { login: 'bob', email: 'bob@example.com' }])
    return { ...app, users: app.store.repo(User) }
  }

  it.each([[null], [''], [NaN]])('stores a control that was emptied to %j as its field has it', async (empty) => {
    const { users, warnings } = userApp()
    const { edit, bind } = await open(User, 'ada')
    const names = ['name', 'nick', 'age', 'active', 'born', 'seen', 'extra']
    bind(groupOf(...names)).setValue(Object.fromEntries(names.map((name) => [name, empty])))
    await edit.save()
    expect(names.map((name) => users.find('ada')[name])).toEqual(['', '', null, false, null, null, null])
    expect(warnings).toEqual([])
  })

  it("stores no text 'null' for a group's value that is written directly", () => {
    const { users } = userApp()
    const group = groupOf('name', 'email', 'age', 'born')
    expect(users.update('ada', group.value)).toMatchObject({ name: '', email: null, age: null, born: null })
  })

  it.each([
    [{ age: 'old' }, { age: ['"old" is not a number.'] }],
    [{ born: 'soon' }, { born: ['"soon" is not a date, or not beyond doubt.'] }],
    [
      { born: new Date(NaN), extra: new Date(NaN) },
      { born: ['This is no date.'], extra: ['This is no date.'] },
    ],
    [
      { age: 200, address: { city: 'Far too long' } },
      { age: ['Too old.'], 'address.city': ['Too long.'] },
    ],
    [{ email: 'bob@example.com' }, { email: ['Another record has the same email.'] }],
  ])("shows the store's own objection to %j at its field", async (changes, errors) => {
    const { store } = userApp()
    const before = store.getState()
    const { edit } = await open(User, 'ada')
    set(edit, changes)
    expect([await edit.save(), edit.fieldErrors(), edit.dirty()]).toEqual([undefined, errors, true])
    expect(store.getState()).toEqual(before)
  })

  it('does not let a new record overwrite the one whose key is typed', async () => {
    const { users } = userApp()
    const { edit } = await open(User, undefined, { with: ['scores'] })
    set(edit, { login: 'ada', age: 1 })
    edit.add('scores', { game: 'go' })
    await edit.save()
    expect([edit.fieldErrors(), users.find('ada').age]).toEqual([{ login: ['Another record has this key.'] }, 36])
    set(edit, { login: 'cy' })
    expect(await edit.save()).toMatchObject({ login: 'cy', scores: [{ userId: 'cy', game: 'go' }] })
  })

  it('leaves a hidden field alone unless it is filled in, and takes dates and cast objects as unedited', async () => {
    const { users } = userApp()
    const { edit, bind } = await open(User, 'ada')
    const group = bind(groupOf('password', 'born', 'seen', 'name'))
    expect([group.value.password, dayjs.isDayjs(group.value.seen), edit.dirty()]).toEqual(['', true, false])
    group.patchValue({ seen: group.value.seen.add(1, 'second') })
    await edit.save()
    const stored = () => users.makeVisible(['password']).find('ada')
    expect([stored().password, +stored().seen]).toEqual(['secret', 1e12 + 1000])
    group.patchValue({ password: 'other' })
    await edit.save()
    expect([stored().password, group.value.password, edit.dirty()]).toEqual(['other', '', false])
  })

  it('binds groups and arrays inside an attribute, and merges with an edit to another part', async () => {
    const { users } = userApp()
    const { edit, bind } = await open(User, 'ada')
    const address = new FormGroup({ city: new FormControl(), phones: new FormArray([]) })
    bind(new FormGroup({ address }), { 'address.phones': () => new FormControl() })
    address.controls.city.setValue('Rome')
    address.controls.phones.removeAt(0)
    users.update('ada', (user) => void (user.address.zip = '2'))
    await edit.save()
    expect(users.find('ada').address).toEqual({ city: 'Rome', zip: '2', phones: ['2'] })
  })

  it('edits pivots, a to-one row, rows with a composite key, and the order of a list of keys', async () => {
    const { store, users } = userApp()
    const { edit, bind } = await open(User, 'ada', { with: ['roles', 'profile', 'scores', 'liked'], prune: true })
    const rows = { roles: () => new FormGroup({ pivot: groupOf('level') }), scores: () => groupOf('game', 'points') }
    const group = bind(
      new FormGroup({ roles: new FormArray([]), scores: new FormArray([]), profile: groupOf('bio') }),
      rows,
    )
    expect([group.value, edit.dirty()]).toEqual([
      { roles: [{ pivot: { level: 3 } }], scores: [], profile: { bio: null } },
      false,
    ])
    edit.add('roles', { id: 2 })
    edit.add('scores')
    edit.move('liked', 0, 1)
    const [score] = group.controls.scores.controls
    group.patchValue({
      roles: [{ pivot: { level: 4 } }, { pivot: { level: 5 } }],
      profile: { bio: 'Hi' },
      scores: [{ game: 'go' }],
    })
    await edit.save()
    expect(store.repo(Seat).all()).toEqual([
      { userId: 'ada', tagId: 1, level: 4, memo: 'Old' },
      { userId: 'ada', tagId: 2, level: 5, memo: '' },
    ])
    expect(users.with('profile').find('ada')).toMatchObject({ likedIds: [2, 1], profile: { bio: 'Hi' } })
    expect(group.controls.scores.at(0)).toBe(score)
    score.patchValue({ game: 'chess', points: 7 })
    await edit.save()
    expect([store.repo(Score).all(), edit.dirty()]).toEqual([[{ userId: 'ada', game: 'chess', points: 7 }], false])
  })
})

describe('a reactive form', () => {
  const rows = { lines: () => groupOf('product', 'qty') }
  const orderGroup = () => new FormGroup({ ...groupOf('ref', 'note', 'agreed').controls, lines: new FormArray([]) })

  it('leaves alone a disabled control, a field without a control, and a control without a field', async () => {
    const { orders } = localApp()
    const { edit, bind } = await open(Order, 1, ORDER_FORM)
    const group = bind(orderGroup(), rows)
    group.patchValue({ ref: 'B-2', note: 'Typed', agreed: true, lines: [{ qty: 9 }] })
    group.controls.note.disable()
    group.controls.lines.at(0).controls.qty.disable()
    expect(await edit.save()).toMatchObject({ ref: 'B-2', note: 'Ring twice', total: 30, lines: [{ qty: 2 }, {}] })
    expect([group.getRawValue().note, group.value.agreed, orders.find(1).agreed]).toEqual([
      'Ring twice',
      true,
      undefined,
    ])
  })

  it('saves the edits of a form that is disabled as a whole while it saves', async () => {
    const { api } = restApp()
    const { edit, bind } = await open(Order, 1, ORDER_FORM)
    const group = bind(orderGroup(), rows)
    api.refuse = () => ({ ref: ['Taken.'] })
    group.patchValue({ ref: 'B-2' })
    group.disable()
    await edit.save()
    group.enable()
    expect([api.writes, group.value.ref]).toEqual([[['PATCH /orders/1', { ref: 'B-2' }]], 'B-2'])
    expect([group.controls.ref.errors, edit.formErrors()]).toEqual([{ server: 'Taken.' }, []])
  })

  it("takes rows that are pushed, removed and moved by the FormArray's own methods", async () => {
    const { lines } = localApp()
    const { edit, bind } = await open(Order, 1, { ...ORDER_FORM, positions: { lines: 'position' } })
    const array = bind(orderGroup(), rows).controls.lines
    const [tea] = array.controls
    array.removeAt(0)
    array.push(new FormGroup({ product: new FormControl('Rum'), qty: new FormControl(4) }))
    array.push(tea)
    array.at(0).patchValue({ qty: 6 }, { emitEvent: false })
    await edit.save()
    expect(lines.orderBy('position').get()).toMatchObject([
      { id: 12, qty: 6 },
      { product: 'Rum', orderId: 1 },
      { id: 11 },
    ])
  })

  it('is pristine after a save, shows what is set on the value, and is let go with its injector', async () => {
    const { orders } = localApp()
    const { edit, bind, injector } = await open(Order, 1, ORDER_FORM)
    const group = bind(orderGroup(), rows)
    group.markAsDirty()
    set(edit, { ref: 'B-2' })
    await until(() => expect(group.value.ref).toBe('B-2'))
    await edit.save()
    expect(group.pristine).toBe(true)
    injector.destroy()
    orders.update(1, { ref: 'C-3' })
    group.patchValue({ note: 'Late' })
    expect([group.value.ref, edit.dirty(), await edit.save()]).toEqual(['B-2', false, undefined])
  })

  it('names the cure for each mistake in its set-up', async () => {
    const { inApp } = localApp()
    const { edit, bind } = await open(Order, 1, ORDER_FORM)
    expect(() => bind(orderGroup())).toThrow(
      "orders.lines: the FormArray needs a control for each row. Give bindForm the option { rows: { 'lines'",
    )
    expect(() => bind(new FormControl())).toThrow('is no FormGroup')
    expect(() => edit.add('tags')).toThrow('orders.tags: the form has no such rows. Add the relation to `with`.')
    const bare = await open(Order, 1)
    expect(() => bare.bind(groupOf('tags'))).toThrow('orders.tags: the form has a control for this relation')
    const start = (key, options) => () => inApp(() => injectEditSession(Order, key, options))
    expect(start(1, {})).toThrow('1 is no function. Write injectEditSession(Model, () => key).')
    expect(start(() => 1, { with: ['tags'], withKeys: ['tags'] })).toThrow('either its rows or its keys')
    expect(start(() => 1, { with: ['lines'], positions: { lines: 'rank' } })).toThrow('no field "rank"')
  })
})

describe('with a link', () => {
  it('tells a record that does not exist from one that could not be loaded', async () => {
    const { api } = restApp()
    expect((await open(Order, 9, ORDER_FORM)).edit.status()).toBe('missing')
    api.fetch = async () => Response.json({ detail: 'Not yours.' }, { status: 400 })
    const { edit } = await open(Order, 2, ORDER_FORM)
    expect([edit.status(), await edit.save()]).toEqual(['error', undefined])
    expect(edit.formErrors()).toEqual([expect.stringContaining('Not yours.')])
  })

  it('has an error while the server refuses the client, and loads the record after that', async () => {
    const api = orderApi()
    const { fetch } = api
    api.fetch = async () => new Response(null, { status: 401 })
    const { link } = startApp(api.providers({ lazy: true }))
    const { edit } = await open(Order, 1, ORDER_FORM)
    expect([edit.status(), edit.error().code]).toEqual(['error', 'TRANSPORT_FAILED'])
    api.fetch = fetch
    link.resume()
    await until(() => expect([edit.status(), edit.value().ref, edit.formErrors()]).toEqual(['ready', 'A-1', []]))
  })

  it('saves nothing before the record is loaded', async () => {
    const { api, link, inApp } = restApp({ paused: true })
    const edit = inApp(() => injectEditSession(Order, () => 1))
    expect([await edit.save(), edit.formErrors()]).toEqual([undefined, ['The record has not been loaded yet.']])
    link.resume()
    await until(() => expect(edit.value().ref).toBe('A-1'))
    expect([edit.formErrors(), api.writes]).toEqual([[], []])
  })

  it('waits with a save while offline, and shows it in the store meanwhile', async () => {
    const { api, link, store } = restApp()
    const { edit } = await open(Order, 1, ORDER_FORM)
    link.pause()
    set(edit, { ref: 'b-2' })
    const saved = edit.save()
    expect([edit.saving(), store.repo(Order).find(1).ref, api.writes]).toEqual([true, 'b-2', []])
    link.resume()
    expect(await saved).toMatchObject({ ref: 'B-2' })
  })

  it('resolves an optimistic save at once, and shows a refusal when it comes', async () => {
    const { api, link } = restApp()
    const { edit } = await open(Order, undefined, { ...ORDER_FORM, optimistic: true })
    link.pause()
    api.refuse = () => ({ ref: ['Taken.'] })
    set(edit, { ref: 'B-2' })
    expect(await edit.save()).toMatchObject({ ref: 'B-2' })
    expect([edit.saving(), edit.dirty(), edit.isNew()]).toEqual([false, false, false])
    set(edit, { note: 'Soon' })
    await edit.save()
    link.resume()
    await until(() => expect(edit.fieldErrors()).toEqual({ ref: ['Taken.'] }))
    expect([edit.isNew(), edit.dirty(), edit.value().ref, edit.value().note]).toEqual([true, true, 'B-2', 'Soon'])
    api.refuse = () => undefined
    await edit.save()
    await link.flush()
    expect(api.data.orders.slice(2)).toMatchObject([{ ref: 'B-2', note: 'Soon' }])
  })

  it.each([
    ['fails a second save with the first', { note: 'Soon' }, undefined, { ref: ['Taken.'] }, {}],
    ['lets a second save correct the first', { ref: 'C-3' }, 'C-3', {}, {}],
    ['fails a correction that lacks the rest of the first save', { ref: 'C-3' }, undefined, {}, { paid: true }],
  ])('%s', async (_, second, ref, errors, also) => {
    const { api } = restApp()
    const { edit } = await open(Order, 1, ORDER_FORM)
    const release = api.hold()
    api.refuse = (_, body) => body.ref === 'B-2' && { ref: ['Taken.'] }
    set(edit, { ref: 'B-2', ...also })
    const first = edit.save()
    await until(() => expect(api.writes).toHaveLength(1))
    set(edit, second)
    const next = edit.save()
    release()
    expect([await first, (await next)?.ref, edit.fieldErrors()]).toEqual([undefined, ref, errors])
    expect(edit.value()).toMatchObject({ ref: 'B-2', ...also, ...second })
  })

  it('does not take the first rows of a new record for deleted when their own requests are refused', async () => {
    const api = orderApi({ embeds: false })
    startApp(api.providers())
    api.refuse = (request) => request === 'POST /lines' && { product: ['Sold out.'] }
    const { edit } = await open(Order, null, { with: ['lines'], initial: () => ({ lines: [{ product: 'Rum' }] }) })
    await edit.save()
    expect([edit.isNew(), edit.fieldErrors()]).toEqual([false, { 'lines.0.product': ['Sold out.'] }])
    api.refuse = () => undefined
    expect(await edit.save()).toMatchObject({ id: 101, lines: [{ product: 'Rum', orderId: 101 }] })
  })

  it('finishes a save whose form has turned to another record, and keeps its outcome off that', async () => {
    const { api } = restApp()
    const key = ng.signal(1)
    const { edit } = await open(Order, key, ORDER_FORM)
    const release = api.hold()
    api.refuse = () => ({ ref: ['Taken.'] })
    set(edit, { ref: 'C-3' })
    const saved = edit.save()
    key.set(2)
    await until(() => expect(edit.value().ref).toBe('B-2'))
    release()
    expect([await saved, edit.error(), edit.saving(), edit.value().ref]).toEqual([undefined, undefined, false, 'B-2'])
  })

  it('holds its rows until its injector is destroyed, and finishes a save after that', async () => {
    const { api, store } = restApp({ keepMs: 0 })
    const { edit, injector } = await open(Order, 1, ORDER_FORM)
    const held = () => [store.repo(Order).count(), store.repo(Line).count()]
    const other = await open(Order, 2)
    other.injector.destroy()
    await until(() => expect(held()).toEqual([1, 2]))
    set(edit, { ref: 'C-3' })
    const saved = edit.save()
    injector.destroy()
    expect([(await saved).ref, api.data.orders[0].ref]).toEqual(['C-3', 'C-3'])
    await until(() => expect(held()).toEqual([0, 0]))
  })

  it.each([1, undefined])('forgets its edits and its save at a logout (key: %s)', async (key) => {
    const { api, link } = restApp()
    const { edit } = await open(Order, key, ORDER_FORM)
    link.pause()
    set(edit, { note: 'Private' })
    const saved = edit.save()
    await link.reset()
    expect([await saved, edit.value().note, edit.error(), edit.saving()]).toEqual([undefined, '', undefined, false])
    link.resume()
    await until(() => expect([edit.status(), edit.value().ref]).toEqual(['ready', key ? 'A-1' : '']))
    expect(api.writes).toEqual([])
  })

  it("puts a hub's objection on the row that it is about", async () => {
    class StrictLine extends Model {
      static entity = 'lines'
      static fields = Line.fields
      static schema = z.looseObject({ qty: z.number().max(9, 'Too many.') })
    }
    const hub = memoryHub({ models: [StrictLine] })
    const author = createStore()
    author.repo(Order).save({ id: 1, lines: [{ id: 11 }, { id: 12 }] })
    await sync(author, hub.connect(), { models: [Line] }).flush()
    const { store, link } = startApp([provideSync({ transport: hub.connect(), models: [Line] })])
    await link.ready
    store.repo(Order).save({ id: 1 })
    const { edit } = await open(Order, 1, { with: ['lines'] })
    set(edit, { lines: edit.value().lines.map((line, at) => ({ ...line, qty: [5, 50][at] })) })
    await edit.save()
    expect(edit.fieldErrors()).toEqual({ 'lines.1.qty': ['Too many.'] })
    expect(edit.value().lines.map(({ qty }) => qty)).toEqual([5, 50])
  })
})

it.each([
  ['lines', { lines: [{ product: 'Tea' }] }],
  ['orderTags', { tags: [1] }],
])('refuses to save %s that the link would not send with their order', async (entity, rows) => {
  const { store } = startApp([provideSync({ transport: memoryHub().connect(), models: [Order, Tag] })])
  store.repo(Tag).save({ id: 1 })
  const { edit } = await open(Order, null, { ...ORDER_FORM, initial: () => ({ ref: 'A-1', ...rows }) })
  expect(await edit.save()).toBeUndefined()
  expect(edit.formErrors()).toEqual([expect.stringContaining(`does not sync ${entity}, so add that model`)])
  expect(store.repo(Order).count()).toBe(0)
})
