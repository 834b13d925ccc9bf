import { InputError } from '../../../values/errors.js'
import type { RestResource } from '../options.js'

/**
 * The `itemPath` of an API that finds a record by one id. It would answer `/pivots/1/2` with a 404, and a delete would
 * take that for done.
 */
export function singleKeyPath(api: string): NonNullable<RestResource['itemPath']> {
  return (path, parts, { entity, key }) => {
    if (parts.length === 1) return `${path.replace(/\/$/, '')}/${parts[0]}`
    const cure = "Give the model an id of its own, or list its relation in the parent's embeds."
    throw new InputError('BAD_KEY', `${api} cannot find a record by a composite key. ${cure}`, { entity, key })
  }
}
