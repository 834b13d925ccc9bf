// @vitest-environment jsdom
import { Order, ORDER_FORM, orderApi, startApp, until } from './order-api'
import { FormArray, FormControl, FormGroup } from '@angular/forms'
import { form, validateTree } from '@angular/forms/signals'
import fc from 'fast-check'
import { bindForm, injectEditSession } from 'rxjs-entity-store/angular'
import { expect, it } from 'vitest'

// Random edits and saves are made to a form and to a plain object. The form must always show that object, and the
// server must have it after each save that it takes. The server refuses a quantity above 9.

const index = fc.nat(5)
const step = fc.oneof(
  fc.tuple(fc.constant('note'), fc.constantFrom('', 'a', 'b', 'Ring twice')),
  fc.tuple(fc.constant('discount'), fc.constantFrom(null, 0, 5)),
  fc.tuple(fc.constant('tags'), fc.subarray([1, 2, 3])),
  { weight: 3, arbitrary: fc.tuple(fc.constant('qty'), index, fc.constantFrom(1, 2, 3, 50)) },
  { weight: 2, arbitrary: fc.tuple(fc.constant('add')) },
  fc.tuple(fc.constant('remove'), index),
  { weight: 2, arbitrary: fc.tuple(fc.constant('move'), index, index) },
  { weight: 3, arbitrary: fc.tuple(fc.constant('save')) },
  fc.tuple(fc.constant('refresh')),
)

function signalForm(edit) {
  const tree = form(edit.value, (order) => validateTree(order, edit.serverErrors))
  const at = (path) => path.reduce((field, name) => field[name], tree)
  return {
    set: (path, value) => at(path)().value.set(value),
    read: (...path) => at(path)().value(),
    rows: () => [...tree.lines],
    hasError: (...path) => at(path)().errors().length > 0,
  }
}

function reactiveForm(edit) {
  const controls = (...names) => Object.fromEntries(names.map((name) => [name, new FormControl()]))
  const group = new FormGroup({
    ...controls('note', 'discount', ...('tags' in edit.value() ? ['tags'] : [])),
    lines: new FormArray([]),
  })
  bindForm(edit, group, { rows: { lines: () => new FormGroup(controls('product', 'qty')) } })
  return {
    set: (path, value) => group.get(path).setValue(value),
    read: (...path) => group.get(path).value,
    rows: () => [...group.controls.lines.controls],
    hasError: (...path) => group.get(path).hasError('server'),
  }
}

const contentOf = ({ note, discount, tags, lines }) => ({
  note: note || null,
  discount,
  tags: [...(tags ?? [])].sort(),
  lines: lines.map(({ product, qty }) => [product, qty]),
})

async function run({ formOf, embeds, lazy, isNew, steps }) {
  const api = orderApi({ embeds })
  const complaint = ({ qty }) => (qty > 9 ? { qty: ['Too many.'] } : {})
  api.refuse = (_, body) =>
    body?.lines?.some(({ qty }) => qty > 9) ? { lines: body.lines.map(complaint) } : body?.qty > 9 && complaint(body)
  const { inApp, link } = startApp(api.providers({ lazy, keepMs: 0 }))
  const options = { ...ORDER_FORM, withKeys: embeds ? ['tags'] : [], positions: { lines: 'position' } }
  const edit = inApp(() => injectEditSession(Order, () => (isNew ? null : 1), options))
  const view = inApp(() => formOf(edit))
  await link.ready
  await until(() => expect(edit.status()).toBe('ready'))

  const [first] = api.data.orders
  const oracle = structuredClone(
    isNew ? { discount: null, tags: [], lines: [] } : { ...first, lines: api.linesOf(first) },
  )
  if (!embeds) oracle.tags = []
  const rowsByProduct = new Map()
  for (const [count, [name, a, b]] of [...steps, ['save']].entries()) {
    const { lines } = oracle
    const [from, to] = [a % lines.length, b % lines.length]
    if (name === 'add') {
      lines.push({ product: `P${count}`, qty: 1 })
      edit.add('lines', { product: `P${count}` })
    } else if (name === 'refresh') await link.refresh()
    else if (name === 'save') {
      const isTaken = lines.every(({ qty }) => qty <= 9)
      const saved = await edit.save()
      expect([!!saved, edit.dirty()]).toEqual([isTaken, !isTaken])
      expect(lines.map((_, at) => view.hasError('lines', at, 'qty'))).toEqual(lines.map(({ qty }) => qty > 9))
      if (saved) {
        const order = api.data.orders.find(({ id }) => id === saved.id)
        expect(contentOf({ ...order, tags: embeds ? order.tags : [], lines: api.linesOf(order) })).toEqual(
          contentOf(oracle),
        )
        expect(api.data.orders).toHaveLength(isNew ? 3 : 2)
        const { length } = api.writes
        await edit.save()
        expect(api.writes).toHaveLength(length)
      }
    } else if (['note', 'discount', 'tags'].includes(name)) {
      if (embeds || name !== 'tags') view.set([name], (oracle[name] = a))
    } else if (lines.length === 0) continue
    else if (name === 'qty') view.set(['lines', from, 'qty'], (lines[from].qty = b))
    else if (name === 'remove') {
      lines.splice(from, 1)
      edit.remove('lines', from)
    } else {
      lines.splice(to, 0, ...lines.splice(from, 1))
      edit.move('lines', from, to)
    }
    const shown = ['note', 'discount', 'lines', ...(embeds ? ['tags'] : [])].map((each) => [each, view.read(each)])
    expect(contentOf(Object.fromEntries(shown))).toEqual(contentOf(oracle))
    for (const [at, row] of view.rows().entries()) {
      if (!rowsByProduct.has(lines[at].product)) rowsByProduct.set(lines[at].product, row)
      expect(rowsByProduct.get(lines[at].product) === row).toBe(true)
    }
  }
}

it.each([signalForm, reactiveForm])('%o and its server agree with a plain object', { timeout: 3_600_000 }, (formOf) => {
  const flag = fc.boolean()
  const cases = fc.record({
    embeds: flag,
    lazy: flag,
    isNew: flag,
    steps: fc.array(step, { maxLength: 25, size: 'max' }),
  })
  return fc.assert(
    fc.asyncProperty(cases, (each) => run({ ...each, formOf })),
    { seed: Number(process.env.SEED ?? 18), numRuns: Number(process.env.RUNS ?? 40) },
  )
})
