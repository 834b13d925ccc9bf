import { TestBed } from '@angular/core/testing'
import { Router } from '@angular/router'
import { answer, expectRequest, setUpShop } from '../testing'
import { OrderForm } from './order-form'

const ORDER = {
  id: '7',
  number: 1007,
  customer: 'Ada',
  status: 'open',
  note: '',
  placedAt: '2026-03-01T09:00:00.000Z',
  total: 4800,
  lines: [
    { id: 'a', productId: '1', quantity: 1 },
    { id: 'b', productId: '1', quantity: 2 },
  ],
  tags: ['1'],
}

describe('OrderForm', () => {
  async function render() {
    await setUpShop()
    const fixture = TestBed.createComponent(OrderForm)
    const element: HTMLElement = fixture.nativeElement
    fixture.componentRef.setInput('id', '7')
    await answer('/api/orders/7', ORDER)
    await fixture.whenStable()

    function typeAndSave(selector: string, text: string) {
      const input = element.querySelector<HTMLInputElement>(selector)!
      input.value = text
      input.dispatchEvent(new Event('input'))
      element.querySelector('form')!.requestSubmit()
    }
    return { fixture, element, typeAndSave }
  }

  it('sends only what has changed, and then shows the order', async () => {
    const { fixture, typeAndSave } = await render()
    typeAndSave('input', 'Ada Brandt')
    const patch = await expectRequest('PATCH', '/api/orders/7')
    expect(patch.request.body).toEqual({ customer: 'Ada Brandt' })

    const saved = { ...ORDER, customer: 'Ada Brandt' }
    patch.flush(saved)
    // After a confirmed write, the link fetches the open queries of an on-demand model again.
    await answer('/api/orders/7', saved)
    await fixture.whenStable()
    expect(TestBed.inject(Router).url).toBe('/orders/7')
  })

  it("shows the server's message under the field that it names", async () => {
    const { fixture, element, typeAndSave } = await render()
    typeAndSave('[aria-label="Line 2"] input', '99')
    const patch = await expectRequest('PATCH', '/api/orders/7')
    patch.flush({ errors: { 'lines.1.quantity': ['Only 8 left.'] } }, { status: 422, statusText: 'Unprocessable' })
    await fixture.whenStable()
    expect(element.querySelector('[aria-label="Line 1"] mat-error')).toBeNull()
    expect(element.querySelector('[aria-label="Line 2"] mat-error')?.textContent).toBe('Only 8 left.')
  })
})
