import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import {
  AngularNodeAppEngine,
  createNodeRequestHandler,
  isMainModule,
  writeResponseToNodeResponse,
} from '@angular/ssr/node'
import sirv from 'sirv'
import { api } from './api/api'

const angular = new AngularNodeAppEngine()

/** Answers a request for the API or for a page. The Angular CLI loads this too. */
export const reqHandler = createNodeRequestHandler(async (request, response, next) => {
  try {
    if (request.url?.startsWith('/api/')) return await api(request, response)
    const page = await angular.handle(request)
    if (!page) return next()
    // A page holds one user's data, so no cache may keep it.
    response.setHeader('Cache-Control', 'no-store')
    await writeResponseToNodeResponse(page, response)
  } catch (error) {
    next(error)
  }
})

if (isMainModule(import.meta.url)) {
  const files = sirv(join(import.meta.dirname, '../browser'), { extensions: [], maxAge: 31_536_000, immutable: true })
  const server = createServer((request, response) => {
    const giveUp = (error?: unknown) => {
      if (error) console.error(error)
      response.statusCode = error ? 500 : 404
      response.end()
    }
    files(request, response, () => reqHandler(request, response, giveUp))
  })
  server.listen(Number(process.env['PORT'] ?? 4200), '127.0.0.1', () => {
    console.log(`Open http://127.0.0.1:${(server.address() as AddressInfo).port}/`)
  })
}
