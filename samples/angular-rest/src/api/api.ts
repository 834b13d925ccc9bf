import type { IncomingMessage, ServerResponse } from 'node:http'
import { createApp } from 'json-server/lib/app.js'
import { Low, Memory } from 'lowdb'
import { accountOf, logIn, logOut } from './accounts'
import { orderRules } from './order-rules'
import { reply } from './reply'

/** The shop's API is json-server, with what that lacks in front of it: logins, a text search and rules for orders. */
export async function api(request: IncomingMessage, response: ServerResponse) {
  request.url = request.url!.slice('/api'.length)
  const { pathname, searchParams } = new URL(request.url, 'http://localhost')
  if (pathname === '/session' && request.method === 'POST') return logIn(request, response)
  if (pathname === '/session' && request.method === 'DELETE') return logOut(request, response)

  const shop = accountOf(request)?.shop
  if (!shop) return reply(response, 401, { message: 'Log in first.' })

  // json-server gets only this user's data, and in a search only the orders that match.
  const text = request.method === 'GET' && searchParams.get('q')?.toLowerCase()
  const orders = text ? shop.orders.filter(({ customer }) => customer.toLowerCase().includes(text)) : shop.orders
  const app = createApp(new Low(new Memory(), { ...shop, orders }))

  // The rules need the parsed body, so they move to between json-server's parser and its routes.
  app.use(orderRules(shop))
  const firstRoute = app.middleware.findIndex(({ method }) => method === 'GET')
  app.middleware.splice(firstRoute, 0, app.middleware.pop()!)
  app.attach(request as Parameters<typeof app.attach>[0], response as Parameters<typeof app.attach>[1])
}
