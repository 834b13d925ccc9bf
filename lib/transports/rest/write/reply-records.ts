import { isApiFormOf } from '../../../model/api-form.js'
import { looksLikeDefault } from '../../../model/looks-like-default.js'
import { peekContent } from '../../../values/container.js'
import { tokenAt } from '../../../values/key.js'
import type { Token } from '../../../values/key.js'
import type { Data } from '../../../values/leaf.js'
import type { Reply } from '../http/reply.js'
import type { RestContext } from '../options.js'
import { hasFields, hasKey, keyedIn, placesIn } from '../read/envelope.js'
import type { FoundRecords } from '../read/envelope.js'
import type { ServerCopy } from '../read/server-copies.js'
import type { RestApi } from '../rest-api.js'
import { omitsKey } from './attributes.js'
import type { OutgoingChange } from './outgoing-change.js'

/**
 * How many of the written attributes a payload has with a record's values. Defaults prove nothing, and do not count.
 */
export function echoesIn(payload: Readonly<Data>, change: OutgoingChange, record = change.after): number {
  const { schema } = change.endpoint
  const isEcho = (name: string): boolean => {
    const [column, value] = [schema.columnsByName.get(name), peekContent(record!, name)]
    if (!column || column.keyPart >= 0 || !(name in payload)) return false
    return (change.op !== 'create' || !looksLikeDefault(column, value)) && isApiFormOf(column, value, payload[name])
  }
  return record ? change.names.filter(isEcho).length : 0
}

/** The record that a reply gives as the result of a write, if it gives one. */
export function resultIn(
  api: RestApi,
  change: OutgoingChange,
  reply: Reply,
  context: RestContext,
): ServerCopy | undefined {
  const { endpoint, id, op } = change
  const { schema } = endpoint
  const places = placesIn(endpoint, reply.body, context)
  const idOf = ({ payload }: ServerCopy): Token | undefined =>
    hasKey(endpoint, payload) ? tokenAt(payload, schema.keyFields) : undefined
  const wasKeySent = op !== 'create' || endpoint.methods.create === 'PUT' || !omitsKey(api, endpoint)
  const isSame = (record: ServerCopy): boolean => wasKeySent && idOf(record) === id
  const isEcho = (record: ServerCopy): boolean => idOf(record) !== undefined && echoesIn(record.payload, change) > 0
  const isNew = (record: ServerCopy): boolean => !api.held.confirmed(schema, idOf(record)!)
  const echoIn = ({ records }: FoundRecords): ServerCopy | undefined => {
    const echoes = records.filter(
      (record) => isEcho(record) && (records.length === 1 || (op === 'create' && isNew(record))),
    )
    return echoes.length === 1 ? echoes[0] : undefined
  }
  const likely = places.filter(({ isLikely }) => isLikely)
  const others = places
    .filter(({ isLikely }) => !isLikely)
    .map((place) => ({ ...place, records: place.records.filter(({ payload }) => hasFields(endpoint, payload)) }))
  for (const some of [likely, others]) {
    const proven = some.flatMap(({ records }) => records).find(isSame) ?? some.map(echoIn).find(Boolean)
    if (proven) return echoesIn(proven.payload, change) > 0 ? proven : withoutAcknowledgement(proven, change)
  }

  // The body of a 202 is about the job that is going to do the work.
  const { records: [only, ...more] = [], isList } =
    (reply.status !== 202 && (keyedIn(endpoint, places) ?? places[0])) || {}
  if (!only || more.length > 0) return undefined
  const differs = change.names.some((name) => !schema.keyFields.includes(name) && name in only.payload)
  const isPlausible =
    op === 'create'
      ? reply.status === 201 || !isList || (!differs && isNew(only))
      : isNew(only) && !differs && Object.keys(only.payload).every((name) => name in schema.fields)
  if (idOf(only) !== undefined && !isPlausible) return undefined
  return echoesIn(only.payload, change) > 0 ? only : withoutAcknowledgement(only, change)
}

/** A reply such as `{ status: 'ok', message: 'Saved' }` says nothing of the model's own fields with those names. */
function withoutAcknowledgement(copy: ServerCopy, { endpoint }: OutgoingChange): ServerCopy {
  const isAcknowledgement = ([name, value]: [string, unknown]): boolean =>
    /^(message|msg|success|ok|error|detail)$/.test(name) ||
    (/^(status|result|code|state)$/.test(name) &&
      /^(ok|success(ful)?|created|updated|saved|true|20\d)$/i.test(String(value)))
  const rest = Object.entries(copy.payload).filter((member) => !isAcknowledgement(member))
  const isRecord = rest.some(([name]) => endpoint.schema.columnsByName.get(name)?.keyPart === -1)
  return isRecord ? copy : { ...copy, payload: Object.fromEntries(rest) }
}
