import { randomUUID } from 'node:crypto'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { json } from 'node:stream/consumers'
import { reply } from './reply'
import { coffeeShop, plantShop } from './seed'

// These are for a demo. A real server keeps hashes of passwords, and sets its cookies as Secure.
const accounts = [
  { user: 'coffee', password: 'demo', name: 'Harbour Coffee', shop: coffeeShop },
  { user: 'plants', password: 'demo', name: 'Fern & Moss', shop: plantShop },
]
const sessions = new Map<string, (typeof accounts)[number]>()

const tokenOf = ({ headers }: IncomingMessage) => /(?:^|; )shop-token=([^;]*)/.exec(headers.cookie ?? '')?.[1] ?? ''

export const accountOf = (request: IncomingMessage) => sessions.get(tokenOf(request))

export async function logIn(request: IncomingMessage, response: ServerResponse) {
  const given = Object(await json(request).catch(() => null))
  const account = accounts.find(({ user, password }) => user === given.user && password === given.password)
  if (!account) return reply(response, 403, { message: 'The user name or the password is wrong.' })
  const token = randomUUID()
  sessions.set(token, account)
  // Scripts can read the name but not the token. So the app knows who is logged in without a request.
  response.setHeader('Set-Cookie', [
    `shop-token=${token}; Path=/; SameSite=Lax; HttpOnly`,
    `shop-name=${encodeURIComponent(account.name)}; Path=/; SameSite=Lax`,
  ])
  reply(response, 200, { name: account.name })
}

export function logOut(request: IncomingMessage, response: ServerResponse) {
  sessions.delete(tokenOf(request))
  response.setHeader('Set-Cookie', ['shop-token=; Path=/; Max-Age=0', 'shop-name=; Path=/; Max-Age=0'])
  reply(response, 200, {})
}
