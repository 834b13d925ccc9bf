import { looksLikeDefault } from '../../../model/looks-like-default.js'
import { sourceOf } from '../../../model/source.js'
import { peekContent } from '../../../values/container.js'
import { equalValues } from '../../../values/equality.js'
import { IS_RECORD } from '../../../values/instance.js'
import type { Token } from '../../../values/key.js'
import type { Data } from '../../../values/leaf.js'
import type { Endpoint } from '../endpoint.js'
import { isKnown } from '../read/remember.js'
import type { RestApi } from '../rest-api.js'
import type { OutgoingChange } from './outgoing-change.js'
import { Refused } from './refusal.js'

/**
 * Looks at an input for a record that shows defaults in place of fields which no reply has brought. It returns the
 * field that the input sets to just that default: no commit shows that, yet the server must be told. Among other
 * fields, as in a spread, such a value is only what was shown.
 */
export function noteInput(api: RestApi, endpoint: Endpoint, id: Token, input: Data, isRecipe: boolean): string[] {
  const { schema, copies } = endpoint
  const [confirmed, shown] = [api.held.confirmed(schema, id), api.held.shown(schema, id)]
  if (!confirmed || IS_RECORD in input || sourceOf(input)) return []
  const given = Object.keys(input).filter((name) => input[name] !== undefined && !schema.keyFields.includes(name))
  const unknown = given.filter((name) => !isKnown(endpoint, confirmed, name))
  const lists = unknown.filter((name) => isRecipe && Array.isArray(peekContent(confirmed, name)))
  if (lists.length > 0) copies.guessed.set(id, new Set([...(copies.guessed.get(id) ?? []), ...lists]))
  const isRestated = (name: string): boolean =>
    [confirmed, shown!].every((record) => equalValues(input[name], record[name]))
  return given.length === 1 && !isRecipe ? unknown.filter(isRestated) : []
}

/** The attributes that a write builds on what may be only a default, so that the server's value must be read first. */
export function guessesIn({ endpoint, id, before, names, editedInside }: OutgoingChange): string[] {
  const guessed = names.filter((name) => endpoint.copies.guessed.get(id)?.has(name))
  return [...editedInside, ...guessed].filter((name) => !!before && !isKnown(endpoint, before, name))
}

/**
 * A plain list is one value, so an edit to an empty one cannot be laid over the list that the server turns out to have.
 */
export function assertGuessedRight({ endpoint, id, before, names }: OutgoingChange): void {
  const { columnsByName } = endpoint.schema.concrete(before ?? {}, before)
  const isWrong = (name: string): boolean => !looksLikeDefault(columnsByName.get(name)!, peekContent(before!, name))
  const field = before && names.find((name) => endpoint.copies.guessed.get(id)?.has(name) && isWrong(name))
  if (field === undefined) return
  const reason = `${field} was edited before it had been loaded. The store has the server's list now, so edit it again.`
  throw new Refused({ code: 'CONFLICT', reason })
}
