import { TestBed } from '@angular/core/testing'
import { answer, expectRequest, page, setUpShop } from '../testing'
import { OrderList } from './order-list'

const ADA = { id: '2', number: 1002, customer: 'Ada', status: 'shipped', lines: [], tags: ['1'] }
const BEN = { id: '1', number: 1001, customer: 'Ben', status: 'open', lines: [], tags: [] }

describe('OrderList', () => {
  async function render() {
    await setUpShop()
    const fixture = TestBed.createComponent(OrderList)
    const element: HTMLElement = fixture.nativeElement
    await answer('/api/orders', page([ADA, BEN]), { _sort: '-number', _page: '1' })
    // The paginator's total comes with a page of one row.
    await answer('/api/orders', page([BEN], 2), { _per_page: '1' })
    await fixture.whenStable()
    const column = (name: string) =>
      [...element.querySelectorAll(`td.mat-column-${name}`)].map((cell) => cell.textContent.trim())
    return { fixture, element, column }
  }

  it('shows the newest orders with their tags', async () => {
    const { element, column } = await render()
    expect(column('customer')).toEqual(['Ada', 'Ben'])
    expect(column('tags')).toEqual(['Gift', ''])
    expect(element.textContent).toContain('1 – 2 of 2')
  })

  it('has the server sort the rows when a header is clicked', async () => {
    const { fixture, element, column } = await render()
    element.querySelector<HTMLElement>('th.mat-column-number')!.click()
    await answer('/api/orders', page([BEN, ADA]), { _sort: 'number' })
    await fixture.whenStable()
    expect(column('customer')).toEqual(['Ben', 'Ada'])
  })

  it('takes a deleted order away at once, and brings it back if the server refuses', async () => {
    const { fixture, element, column } = await render()
    element.querySelector<HTMLElement>('[aria-label="Delete order 1002"]')!.click()
    const request = await expectRequest('DELETE', '/api/orders/2')
    expect(column('customer')).toEqual(['Ben'])

    request.flush({ message: 'It has already shipped.' }, { status: 409, statusText: 'Conflict' })
    await fixture.whenStable()
    expect(column('customer')).toEqual(['Ada', 'Ben'])
    expect(document.body.textContent).toContain('Order 1002 was not deleted. It has already shipped.')
  })
})
