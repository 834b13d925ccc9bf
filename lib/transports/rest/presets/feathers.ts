import { schemaOf } from '../../../model/schema.js'
import { isData } from '../../../values/container.js'
import type { RestResource } from '../options.js'
import { feathersQuery } from './feathers-query.js'
import type { CollationOptions } from './collation.js'
import { singleKeyPath } from './single-key.js'

/** The options of the `feathers` preset. */
export interface FeathersOptions extends CollationOptions {
  /** The `$limit` of each page after a list's first, unless the load has its own. The default is 100. */
  readonly pageSize?: number
  /** The fields that the server sets, such as `createdAt`. They are never sent, since a schema would refuse them. */
  readonly readOnly?: readonly string[]
}

/** The options of `restTransport` for the REST transport of Feathers. */
export function feathers({ pageSize = 100, readOnly = [], locale }: FeathersOptions = {}): RestResource {
  return {
    omitKey: 'unlessEmbedded',
    itemPath: singleKeyPath('Feathers'),
    query: (query) => feathersQuery(query, locale),
    locale,
    probe: false,
    wrap(attributes, { op, model }) {
      const { keyFields, columnsByName } = schemaOf(model)
      // A data schema refuses the id, which the URL has, and null for a property that is only optional.
      const isRefused = (name: string, value: unknown): boolean =>
        op === 'create' ? value === null && !!columnsByName.get(name)?.isDefault(null) : keyFields.includes(name)
      return Object.fromEntries(
        Object.entries(attributes).filter(([name, value]) => !readOnly.includes(name) && !isRefused(name, value)),
      )
    },
    unwrap: (body, { op }) => (op === 'list' && isData(body) ? body.data : body),
    total: (body) => (isData(body) && typeof body.total === 'number' ? body.total : undefined),
    // The first request has no `$limit`, because a service without pagination would obey it and give no total.
    next(body, _, { params }) {
      if (!isData(body)) return undefined
      // A hook may have taken rows out of the page, so its length does not say where the next one starts.
      const [skip, limit] = [Number(body.skip), Number(body.limit)]
      const $limit = params.$limit ?? pageSize
      return limit > 0 && skip + limit < Number(body.total) ? { $skip: skip + limit, $limit } : undefined
    },
  }
}
