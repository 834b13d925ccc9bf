import { recordName } from '../../patches/record-name.js'
import { sameCursor } from '../delta.js'
import type { Delta, TouchedRecord } from '../delta.js'
import type { Cursor } from '../hub-database.js'

/** Past this many records, the later commits are left to the log. */
const MAX_RECORDS = 10_000

/**
 * The records that this process's commits have written while a snapshot was being sent. A busy space may cut its log
 * back past the start of a slow snapshot, which without these would have to start again, for ever.
 */
export class MissedCommits {
  private readonly touched = new Map<string, TouchedRecord>()
  private span: Pick<Delta, 'from' | 'to'> | undefined

  constructor(private readonly entities: readonly string[]) {}

  add({ from, to, changes }: Delta): void {
    const { span, touched } = this
    const own = changes.filter(({ entity }) => this.entities.includes(entity))
    if ((span && !sameCursor(span.to, from)) || touched.size + own.length > MAX_RECORDS) return
    this.span = { from: span?.from ?? from, to }
    for (const { entity, id, serial, after } of own) {
      const earlier = touched.get(recordName(entity, id))?.formerSerials ?? []
      touched.set(recordName(entity, id), { entity, id, formerSerials: after ? earlier : [...earlier, serial] })
    }
  }

  /** The records that have been written since a cursor, and up to which. Undefined if none are known to follow on. */
  since({ version }: Cursor): { readonly records: TouchedRecord[]; readonly to: Cursor } | undefined {
    const { span } = this
    const follows = span && span.from.version <= version && version < span.to.version
    return follows ? { records: [...this.touched.values()], to: span.to } : undefined
  }
}
