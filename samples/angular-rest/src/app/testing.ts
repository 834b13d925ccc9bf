import { provideHttpClient } from '@angular/common/http'
import { HttpTestingController, provideHttpClientTesting } from '@angular/common/http/testing'
import { TestBed } from '@angular/core/testing'
import { provideRouter } from '@angular/router'
import { injectLink, provideModels, requestsSent } from 'rxjs-entity-store/angular'
import { onTestFinished } from 'vitest'
import { orderModels } from './orders/models'
import { provideShopStore } from './shop-store'

/** The app's own store and link, with Angular's test backend in place of the API. Nobody is logged in. */
export function configureShop() {
  TestBed.configureTestingModule({
    providers: [
      provideHttpClient(),
      provideHttpClientTesting(),
      provideRouter([{ path: '**', children: [] }]),
      provideShopStore(),
      provideModels(orderModels),
    ],
  })
  const http = TestBed.inject(HttpTestingController)
  onTestFinished(() => http.verify())
}

/** The same after a login, with the products and the tags loaded. */
export async function setUpShop() {
  configureShop()
  TestBed.runInInjectionContext(injectLink).resume()
  await answer('/api/products', [{ id: '1', name: 'Mug', price: 1600 }])
  await answer('/api/tags', [{ id: '1', name: 'Gift' }])
}

/** Lets the link send its requests, and finds the one with this method, this URL and at least these parameters. */
export async function expectRequest(method: string, url: string, params: Record<string, string> = {}) {
  await requestsSent(TestBed)
  return TestBed.inject(HttpTestingController).expectOne(
    (request) =>
      request.method === method &&
      request.url === url &&
      Object.entries(params).every(([name, value]) => request.params.get(name) === value),
    `${method} ${url} ${JSON.stringify(params)}`,
  )
}

/** Answers a GET. */
export async function answer(url: string, body: object, params?: Record<string, string>) {
  const request = await expectRequest('GET', url, params)
  request.flush(body)
}

/** A page of a list, as json-server sends it. */
export const page = (data: object[], items = data.length) => ({ data, items })
