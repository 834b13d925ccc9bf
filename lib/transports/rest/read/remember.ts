import { looksLikeDefault } from '../../../model/looks-like-default.js'
import type { HeldRecords } from '../../../protocol/held-records.js'
import type { RemotePatch } from '../../../protocol/pages.js'
import { peekContent } from '../../../values/container.js'
import { isKeyPart, tokenAt, tokenOf } from '../../../values/key.js'
import type { Token } from '../../../values/key.js'
import type { Data } from '../../../values/leaf.js'
import { sameJson } from '../../../values/plain-json.js'
import type { Endpoint } from '../endpoint.js'
import type { ServerCopy } from './server-copies.js'

/** What comes with a record that is not nested in another. */
export interface Details {
  readonly copy: ServerCopy
  readonly patches: readonly RemotePatch[]
  readonly etag?: string | null | undefined
}

export function needsDetails({ resource, methods, embeds, copies }: Endpoint): boolean {
  return !!resource.etag || methods.update === 'PUT' || embeds.length > 0 || copies.keyless.size > 0
}

/** Notes what a later write needs to know of a record that a reply brings, or with no `value` removes. */
export function remember(endpoint: Endpoint, id: Token, value: Data | undefined, details: Details | undefined): void {
  const { schema, copies, resource, embeds, methods } = endpoint
  if (details) copies.keyless.delete(id)
  const isPut = methods.update === 'PUT' && (details?.copy.isWhole || schema.keyFields.length > 1)
  copies.keep(id, details && (isPut || embeds.length > 0) ? { ...details.copy, patches: details.patches } : undefined)

  if (resource.etag && details?.etag) copies.etags.set(id, details.etag)
  else copies.etags.delete(id)
  copies.heard(id, value)
}

/** Notes the attributes that someone else has changed under a record's pending writes. */
export function noteOvertaken(endpoint: Endpoint, held: HeldRecords, id: Token, value: Data = {}): void {
  const { schema, copies } = endpoint
  const confirmed = held.isPending(schema, id) ? held.confirmed(schema, id) : undefined
  if (!confirmed) return void copies.overtaken.delete(id)
  const changed = Object.keys(value).filter(
    (name) => !agreeOn(name, confirmed, value) && isKnown(endpoint, confirmed, name),
  )
  copies.overtaken.set(id, new Set([...(copies.overtaken.get(id) ?? []), ...changed]))
}

/**
 * Whether two versions of a record have the same attribute. A key may be spelt as a number in one, and as text in the
 * other.
 */
export function agreeOn(name: string, ...records: [Readonly<Data>, Readonly<Data>]): boolean {
  const [a, b] = records.map((record) => peekContent(record, name))
  return sameJson(a, b) || (isKeyPart(a) && isKeyPart(b) && tokenOf(a) === tokenOf(b))
}

/** Whether an attribute of a confirmed record has the server's value, and not a default that stands in for that. */
export function isKnown({ schema, copies }: Endpoint, record: Readonly<Data>, name: string): boolean {
  const column = schema.concrete(record, record).columnsByName.get(name)
  return (
    !column ||
    copies.hasHeard(tokenAt(record, schema.keyFields)!, name) ||
    !looksLikeDefault(column, peekContent(record, name))
  )
}
