import type { Patch } from '../../../patches/patch.js'
import { recordName } from '../../../patches/record-name.js'
import { equalValues } from '../../../values/equality.js'
import { tokenAt } from '../../../values/key.js'
import type { Data } from '../../../values/leaf.js'
import type { SourceHost } from '../answer-source.js'
import { newsOf } from './query-interest.js'
import type { QueryInterest } from './query-interest.js'
import type { RestAnswer } from './rest-answer.js'

// A reply may or may not include a write that has been sent and not answered. Mostly its rows show which. They do not
// show it for a count or an offset, nor for a new record whose key the server chooses.

/** Whether it is no use asking before the writes in flight have been answered. */
export function mustWait(host: SourceHost, interest: QueryInterest): boolean {
  return interest.hasNumbers && inFlight(host, interest).length > 0
}

/** Whether an answer could count a write in flight twice. */
export function isAmbiguous(host: SourceHost, interest: QueryInterest, { records }: RestAnswer): boolean {
  const { tables, records: pending } = host.parts.optimistic
  const mayBeListed = ({ op, path, value }: Patch): boolean => {
    const table = tables.get(String(path[0]))!
    if (op !== 'add' || newsOf({ path })[1] !== undefined) return false
    const given = table.schema.columns.filter(
      (column) =>
        column.keyPart < 0 && column.name in (value as Data) && !column.isDefault((value as Data)[column.name]),
    )
    return [...records].some(([name, row]) => {
      if (!name.startsWith(recordName(path[0], '')) || name === recordName(path[0], path[1])) return false
      if (table.schema.keyFields.length > 1 || pending.confirmed(table, tokenAt(row, table.schema.keyFields)!)) {
        return false
      }
      // A server may tidy some of the values.
      return (
        given.filter(({ name: field }) => equalValues(row[field], (value as Data)[field])).length * 2 >= given.length
      )
    })
  }
  return mustWait(host, interest) || inFlight(host, interest).some(mayBeListed)
}

function inFlight(host: SourceHost, interest: QueryInterest): Patch[] {
  const sent = host.flights().flatMap(({ writes }) => writes)
  return sent.flatMap(({ patches }) => patches.filter((patch) => interest.mayMove(newsOf(patch))))
}
