import { HttpClient } from '@angular/common/http'
import { inject } from '@angular/core'
import { httpTransport, provideEntityStore, provideSync } from 'rxjs-entity-store/angular'
import { jsonServer } from 'rxjs-entity-store/sync'
import type { RestResource } from 'rxjs-entity-store/sync'
import { injectShopName } from './auth/shop-cookie'

const preset = jsonServer()

const orders: RestResource = {
  // An order travels with its lines and the keys of its tags, so it is saved in one request.
  embeds: ['lines', 'tags'],
  // The link need not test with extra requests whether this API obeys its parameters.
  probe: false,
  // json-server has no text search. This API adds one, so whereLike('customer', '%ann%') becomes ?q=ann.
  query: (query, context) => {
    const search = query.filters.find((filter) => filter.op === 'ilike' && filter.field === 'customer')
    return {
      ...preset.query!({ ...query, filters: query.filters.filter((filter) => filter !== search) }, context),
      q: search && String(search.value).slice(1, -1).replace(/\\(.)/g, '$1'),
    }
  },
}

/** The store, and its link to the API. Each lazy route adds the models that it needs. */
export const provideShopStore = () => [
  provideEntityStore(),
  provideSync(() => ({
    transport: httpTransport(inject(HttpClient), { baseUrl: '/api', ...preset, resources: { orders } }),
    models: [],
    // A paused link makes no request. The login resumes it.
    paused: !injectShopName(),
  })),
]
