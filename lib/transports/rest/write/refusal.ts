import type { Schema } from '../../../model/schema.js'
import type { FieldErrors, RecordsByPath, Refusal } from '../../../protocol/transport.js'
import type { Endpoint } from '../endpoint.js'
import { fieldErrorsIn } from '../field-errors.js'
import { reasonOf } from '../http/reply.js'
import type { Reply } from '../http/reply.js'
import { plainName } from '../model-members.js'
import type { RestContext } from '../options.js'

/** Ends a write, which is then rolled back. */
export class Refused extends Error {
  constructor(readonly refusal: Omit<Refusal, 'id'>) {
    super(refusal.reason)
  }
}

export function refusedBy(endpoint: Endpoint, reply: Reply, context: RestContext, records?: RecordsByPath): Refused {
  const { status, body } = reply
  const fields = fieldsOf(endpoint, reply, context)
  const [name, messages] = Object.entries(fields ?? {})[0] ?? []
  const reason = reasonOf(reply, name && `${name}: ${messages![0]}`)
  return new Refused({
    code: `HTTP_${status}`,
    reason,
    status,
    body,
    ...(fields && { fields }),
    ...(fields && records && { records }),
  })
}

/** An API may spell a field in its own way, as `DueAt` or `due_at`. A form needs the model's name for it. */
function fieldsOf({ schema, resource }: Endpoint, { body }: Reply, context: RestContext): FieldErrors | undefined {
  const inModel = (path: string): string => {
    let owner: Schema | undefined = schema
    const parts = path.split('.').map((part) => {
      if (!owner || /^\d+$/.test(part)) return part
      const names = Object.keys(owner.fields)
      const name = names.includes(part) ? part : (names.find((each) => plainName(each) === plainName(part)) ?? part)
      owner = owner.findRelation(name)?.paths[0]?.hop.target
      return name
    })
    return parts.join('.')
  }
  const given = resource.fieldErrors ? attempted(() => resource.fieldErrors!(body, context)) : fieldErrorsIn(body)
  const entries = Object.entries(given ?? {})
  return entries.length > 0 ? Object.fromEntries(entries.map(([path, list]) => [inModel(path), list])) : undefined
}

/** A callback that was written for one kind of error body may throw on another. The refusal stands all the same. */
function attempted<T>(work: () => T): T | undefined {
  try {
    return work()
  } catch {
    return undefined
  }
}
