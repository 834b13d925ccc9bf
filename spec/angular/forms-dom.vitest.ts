// @vitest-environment jsdom
import { Line, Order, ORDER_FORM, orderApi, render, startApp, until } from './order-api'
import * as ng from '@angular/core'
import { FormArray, FormControl, FormGroup, ReactiveFormsModule, Validators } from '@angular/forms'
import { form, FormField, required, submit, validateTree } from '@angular/forms/signals'
import { MatSelectModule } from '@angular/material/select'
import { bindForm, injectEditSession } from 'rxjs-entity-store/angular'
import { describe, expect, it, vi } from 'vitest'

vi.setConfig({ testTimeout: 30_000 })

// Both kinds of form render the same page, so each spec here runs against both.

const id = ng.signal<string | undefined>(undefined)
const OPTIONS = '@for (tag of [1, 2, 3]; track tag) { <mat-option [value]="tag">{{ tag }}</mat-option> }'
const ALERTS = '@for (message of edit.formErrors(); track message) { <p role="alert">{{ message }}</p> }'
const optionsFor = (embeds) => ({ ...ORDER_FORM, withKeys: embeds ? ['tags'] : [], positions: { lines: 'position' } })

function signalPage(embeds) {
  class Page {
    edit = injectEditSession(Order, id, optionsFor(embeds) as never)
    form = form(this.edit.value, (order) => {
      required(order.ref)
      validateTree(order, this.edit.serverErrors)
    })
    async save() {
      let saved
      await submit(this.form, async () => void (saved = await this.edit.save()))
      return saved
    }
  }
  const input = (field, name, type = 'text') =>
    `<input class="${name}" type="${type}" [formField]="${field}.${name}">
     <i class="${name}-error">@for (error of ${field}.${name}().errors(); track $index) { {{ error.message }} }</i>`
  const template = `${input('form', 'ref')} ${input('form', 'note')} ${input('form', 'discount', 'number')}
    ${input('form', 'due', 'date')}
    ${embeds ? `<mat-select multiple [formField]="form.tags">${OPTIONS}</mat-select>` : ''}
    @for (line of form.lines; track line) { ${input('line', 'product')} ${input('line', 'qty', 'number')} } ${ALERTS}`
  return render(Page, template, [FormField, MatSelectModule])
}

function reactivePage(embeds) {
  class Page {
    edit = injectEditSession(Order, id, optionsFor(embeds) as never)
    form = new FormGroup({
      ref: new FormControl('', Validators.required),
      note: new FormControl(''),
      discount: new FormControl(),
      due: new FormControl(),
      lines: new FormArray([]),
      ...(embeds && { tags: new FormControl([]) }),
    })
    constructor() {
      const lines = () => new FormGroup({ product: new FormControl(''), qty: new FormControl(1) })
      bindForm(this.edit, this.form, { rows: { lines } })
    }
    save() {
      return this.edit.save()
    }
  }
  const input = (group, name, type = 'text') =>
    `<input class="${name}" type="${type}" formControlName="${name}">
     <i class="${name}-error">{{ ${group}.controls.${name}.getError('server') }}</i>`
  const template = `<form [formGroup]="form">${input('form', 'ref')} ${input('form', 'note')}
    ${input('form', 'discount', 'number')} ${input('form', 'due', 'date')}
    ${embeds ? `<mat-select multiple formControlName="tags">${OPTIONS}</mat-select>` : ''}
    @for (line of form.controls.lines.controls; track line) {
      <div [formGroup]="line">${input('line', 'product')} ${input('line', 'qty', 'number')}</div>
    }</form> ${ALERTS}`
  return render(Page, template, [ReactiveFormsModule, MatSelectModule])
}

describe.each([
  ['a signal form', signalPage],
  ['a reactive form', reactivePage],
])('%s', (_, pageOf) => {
  async function open(key, { embeds = true, lazy = true } = {}) {
    const api = orderApi({ embeds })
    const app = startApp(api.providers({ lazy }))
    id.set(key)
    const view = await pageOf(embeds)
    const stable = () => view.fixture.whenStable()
    const save = async () => {
      const saved = await view.page.save()
      await stable()
      return saved
    }
    return { api, ...app, ...view, edit: view.page.edit, save, stable }
  }

  it.each([true, false])('shows the record, and sends only what was edited (on demand: %s)', async (lazy) => {
    const { api, edit, values, type, save } = await open('1', { lazy })
    expect(values('input')).toEqual(['A-1', 'Ring twice', '5', '', 'Tea', '2', 'Milk', '3'])
    expect(edit.dirty()).toBe(false)
    await type('.ref', 'c-3')
    expect(edit.dirty()).toBe(true)
    expect(await save()).toMatchObject({ id: 1, ref: 'C-3' })
    expect(api.writes).toEqual([['PATCH /orders/1', { ref: 'c-3' }]])
    expect([values('.ref'), edit.dirty()]).toEqual([['C-3'], false])
  })

  it('stores null for emptied controls, and nothing for one that was empty before', async () => {
    const { api, type, save, warnings } = await open('1')
    await type('.due', '2026-03-01')
    for (const name of ['.note', '.discount', '.due']) await type(name, '')
    await save()
    expect(api.writes).toEqual([['PATCH /orders/1', { note: null, discount: null }]])
    expect(warnings).toEqual([])
  })

  it('asks for each emptied number that cannot be null, and writes nothing', async () => {
    const { api, store, type, save, texts } = await open('1')
    await type('.ref', 'C-3')
    for (const at of [0, 1]) await type('.qty', '', at)
    expect(await save()).toBeUndefined()
    expect(texts('.qty-error')).toEqual(['A value is required.', 'A value is required.'])
    expect([api.writes, store.repo(Order).find(1).ref]).toEqual([[], 'A-1'])
  })

  it('does not save while a validator of its own objects', async () => {
    const { api, type, save } = await open('1')
    await type('.ref', '')
    expect([await save(), api.writes]).toEqual([undefined, []])
  })

  it('edits a many-to-many in a multi-select', async () => {
    const { api, all, texts, save, stable, edit } = await open('1')
    await until(() => expect(texts('mat-select')).toEqual(['1']))
    all('.mat-mdc-select-trigger')[0].click()
    await stable()
    for (const at of [0, 2]) document.querySelectorAll<HTMLElement>('mat-option')[at].click()
    await save()
    expect(api.writes).toEqual([['PATCH /orders/1', { tags: [3] }]])
    expect([edit.value().tags, edit.dirty()]).toEqual([[3], false])
    api.refuse = () => ({ tags: { 1: ['Retired.'] } })
    document.querySelectorAll<HTMLElement>('mat-option')[1].click()
    await save()
    expect([edit.fieldErrors(), texts('[role=alert]')]).toEqual([{ tags: ['Retired.'] }, []])
    expect(all('mat-select')[0].getAttribute('aria-invalid')).toBe('true')
  })

  describe.each([true, false])('with embedded lines: %s', (embeds) => {
    it('adds, removes and moves rows, whose inputs stay while the server gives them keys', async () => {
      const { api, edit, all, values, type, save, stable } = await open('1', { embeds })
      edit.add('lines', { product: 'Rum' })
      edit.remove('lines', 0)
      edit.move('lines', 1, 0)
      await stable()
      await type('.qty', '7')
      const inputs = all('.qty')
      await save()
      expect(api.linesOf({ id: 1 })).toEqual([
        { id: 101, orderId: 1, product: 'Rum', qty: 7, position: 0 },
        { id: 12, orderId: 1, product: 'Milk', qty: 3, position: 1 },
      ])
      expect(edit.value().lines.map(({ id }) => id)).toEqual([101, 12])
      expect(all('.qty').map((input, at) => input === inputs[at])).toEqual([true, true])
      expect([values('.qty'), edit.dirty()]).toEqual([['7', '3'], false])
    })

    it('creates one record for a double submit, and then updates that', async () => {
      const { api, edit, page, type, save, stable, all } = await open(undefined, { embeds })
      await type('.ref', 'N-1')
      edit.add('lines', { product: 'Rum' })
      await stable()
      const [input] = all('.qty')
      const [first] = await Promise.all([page.save(), page.save(), edit.save()])
      expect(first).toMatchObject({ id: 101, lines: [{ id: 102, orderId: 101, product: 'Rum' }] })
      expect([api.data.orders.length, api.data.lines.length, edit.isNew()]).toEqual([3, 3, false])
      id.set('101')
      await type('.note', 'Soon')
      await save()
      expect(api.writes.at(-1)).toEqual(['PATCH /orders/101', { note: 'Soon' }])
      expect(all('.qty')[0]).toBe(input)
      expect(api.reads.filter((path) => !/^\/api\/\w+(\/\d+)?$/.test(path))).toEqual([])
    })

    it('keeps a new record that was refused, and creates it at the next try', async () => {
      const { api, edit, type, save, texts, values } = await open(undefined, { embeds })
      api.refuse = (_, { ref }) => ref === 'x' && { ref: ['Too short.'] }
      edit.add('lines', { product: 'Rum' })
      await type('.ref', 'x')
      expect(await save()).toBeUndefined()
      expect([texts('.ref-error'), texts('[role=alert]'), values('.product')]).toEqual([['Too short.'], [], ['Rum']])
      expect([edit.isNew(), edit.dirty(), edit.status()]).toEqual([true, true, 'ready'])
      await type('.ref', 'xyz')
      expect(await save()).toMatchObject({ id: 101, ref: 'XYZ', lines: [{ product: 'Rum' }] })
      expect([api.data.orders.length, api.data.lines.length]).toEqual([3, 3])
    })
  })

  it.each([
    ['a path', (at) => ({ errors: { [`lines.${at}.qty`]: ['Too many.'] } })],
    ['a tree', (at) => ({ lines: [0, 1, 2].map((each) => (each === at ? { qty: ['Too many.'] } : {})) })],
  ])('puts an error by %s on the row that the server means, until that control is edited', async (_, bodyFor) => {
    const { api, edit, type, save, texts, values, stable } = await open('1')
    api.refuse = (_, { lines }) => lines.some(({ qty }) => qty > 9) && bodyFor(lines.findIndex(({ qty }) => qty > 9))
    edit.add('lines', { product: 'Rum', qty: 50 })
    // The request has the new row last.
    edit.move('lines', 2, 0)
    await save()
    expect(texts('.qty-error')).toEqual(['Too many.', '', ''])
    expect([values('.product'), texts('[role=alert]')]).toEqual([['Rum', 'Tea', 'Milk'], []])
    edit.move('lines', 0, 1)
    await stable()
    await type('.product', 'Gin', 1)
    expect(texts('.qty-error')).toEqual(['', 'Too many.', ''])
    expect(edit.fieldErrors()).toEqual({ 'lines.1.qty': ['Too many.'] })
    await type('.qty', '5', 1)
    expect(texts('.qty-error')).toEqual(['', '', ''])
    await save()
    expect(api.linesOf({ id: 1 }).map(({ product }) => product)).toEqual(['Tea', 'Gin', 'Milk'])
  })

  it('shows the refusals of rows that are requests of their own, and repeats only those', async () => {
    const { api, store, edit, type, save, texts } = await open('1', { embeds: false })
    api.refuse = (_, { qty }) => qty > 9 && { qty: [`${qty} is too many.`] }
    edit.add('lines', { product: 'Rum', qty: 50 })
    edit.add('lines', { product: 'Gin' })
    await type('.ref', 'C-3')
    await type('.qty', '40', 1)
    await save()
    expect(texts('.qty-error')).toEqual(['', '40 is too many.', '50 is too many.', ''])
    expect(store.repo(Line).count()).toBe(3)
    api.writes.length = 0
    await type('.qty', '4', 1)
    await type('.qty', '5', 2)
    await save()
    expect(api.writes).toEqual([
      ['PATCH /lines/12', { qty: 4 }],
      ['POST /lines', expect.objectContaining({ product: 'Rum', qty: 5 })],
    ])
  })

  it('shows the messages that have no control on the form', async () => {
    const { api, type, save, texts } = await open('1')
    api.refuse = () => ({ non_field_errors: ['Closed.'], total: ['Too high.'], coupon: ['Gone.'], ref: ['Taken.'] })
    await type('.ref', 'C-3')
    await save()
    expect(texts('[role=alert]')).toEqual(['Closed.', 'total: Too high.', 'coupon: Gone.'])
    expect(texts('.ref-error')).toEqual(['Taken.'])
    api.refuse = () => undefined
    await type('.ref', 'C-4')
    expect(await save()).toMatchObject({ ref: 'C-4' })
    expect(texts('[role=alert]')).toEqual([])
  })

  it('repeats a save that was refused as a whole, without another edit', async () => {
    const { api, edit, type, save, texts, values } = await open('1')
    api.refuse = () => Response.json({ detail: 'Locked.' }, { status: 409 })
    await type('.ref', 'C-3')
    await save()
    expect([texts('[role=alert]'), values('.ref'), edit.error().code]).toEqual([['Locked.'], ['C-3'], 'REJECTED'])
    api.refuse = () => undefined
    expect(await save()).toMatchObject({ ref: 'C-3' })
    expect(edit.error()).toBeUndefined()
  })

  it('keeps what is typed while a save is under way', async () => {
    const { api, edit, page, type, values, stable } = await open('1')
    const release = api.hold()
    await type('.ref', 'c-3')
    const saved = page.save()
    await until(() => expect(api.writes).toHaveLength(1))
    expect(edit.saving()).toBe(true)
    const typed = type('.note', 'Later')
    release()
    await Promise.all([saved, typed])
    await stable()
    expect([values('.ref'), values('.note'), edit.dirty(), edit.saving()]).toEqual([['C-3'], ['Later'], true, false])
  })

  it("follows others' changes in what the user has not edited, and discards the rest on request", async () => {
    const { api, link, edit, type, values, stable } = await open('1')
    await type('.ref', 'Mine')
    edit.remove('lines', 0)
    Object.assign(api.data.orders[0], { ref: 'Theirs', note: 'Knock' })
    api.data.lines.push({ id: 13, orderId: 1, product: 'Gin', qty: 1, position: 2 })
    await link.refresh()
    await stable()
    expect([...values('.ref, .note'), ...values('.product')]).toEqual(['Mine', 'Knock', 'Milk', 'Gin'])
    edit.discard()
    await stable()
    expect([...values('.ref'), ...values('.product'), edit.dirty()]).toEqual(['Theirs', 'Tea', 'Milk', 'Gin', false])
  })

  it('turns to another record when the key changes, and to none at a logout', async () => {
    const { link, edit, type, values, stable } = await open('2')
    await type('.note', 'For the second')
    id.set('1')
    await until(() => expect(values('.ref, .note')).toEqual(['A-1', 'Ring twice']))
    await type('.note', 'Private')
    link.pause()
    await link.reset()
    await stable()
    expect([values('input'), edit.status(), edit.dirty()]).toEqual([['', '', '', ''], 'loading', false])
  })
})
