import type { IncomingMessage, ServerResponse } from 'node:http'
import { reply } from './reply'
import { totalOf } from './seed'
import type { OrderRow, Shop } from './seed'

/** Refuses the writes that the shop does not allow, and adds the fields that the server sets. */
export function orderRules(shop: Shop) {
  return (request: IncomingMessage & { body?: object }, response: ServerResponse, next?: () => void) => {
    if (request.method === 'GET') return next?.()
    const [, resource, id] = request.url!.split(/[/?]/)
    if (resource !== 'orders') return reply(response, 403, { message: 'Only orders can be changed.' })
    const stored = shop.orders.find((order) => order.id === id)
    if (id && !stored) return reply(response, 404, { message: 'This order no longer exists.' })

    if (request.method === 'DELETE') {
      return stored?.status === 'shipped' ? reply(response, 409, { message: 'It has already shipped.' }) : next?.()
    }

    const order = { ...stored, ...request.body } as OrderRow
    const errors = errorsOf(order, shop)
    if (Object.keys(errors).length > 0) return reply(response, 422, { errors })
    request.body = {
      ...order,
      number: stored?.number ?? ++shop.counters.lastNumber,
      placedAt: stored?.placedAt ?? new Date().toISOString(),
      total: totalOf(order.lines, shop.products),
    }
    next?.()
  }
}

/** The messages for each field, with a path such as `lines.1.quantity` for a nested one. */
function errorsOf({ customer, status, lines }: OrderRow, { products }: Shop) {
  const errors: Record<string, string[]> = {}
  if (typeof customer !== 'string' || !customer.trim()) errors['customer'] = ['Enter a name.']
  if (!['open', 'paid', 'shipped'].includes(status)) errors['status'] = ['Choose a status.']
  if (!Array.isArray(lines) || lines.length === 0) return { ...errors, lines: ['Add at least one product.'] }
  lines.forEach((line, index) => {
    const product = products.find(({ id }) => id === line?.productId)
    if (!product) errors[`lines.${index}.productId`] = ['Choose a product.']
    else if (!Number.isInteger(line.quantity) || line.quantity < 1) errors[`lines.${index}.quantity`] = ['Enter 1, 2, 3…']
    else if (line.quantity > product.stock) errors[`lines.${index}.quantity`] = [`Only ${product.stock} left.`]
  })
  return errors
}
