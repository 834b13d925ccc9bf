import type { StoredRecord } from '../../../model/record.js'
import type { BoundRelation, Schema } from '../../../model/schema.js'
import { nameOfPatch } from '../../../patches/record-name.js'
import type { HeldRecords } from '../../../protocol/held-records.js'
import type { RemotePatch } from '../../../protocol/pages.js'
import type { RestReader, ReplyListener } from '../../../protocol/rest-reader.js'
import type { Filter } from '../../../query/plan.js'
import { nameInTable } from '../../../tables/table.js'
import { tokenAt } from '../../../values/key.js'
import type { Token } from '../../../values/key.js'
import type { Data } from '../../../values/leaf.js'
import { RowJudge } from './row-judge.js'
import type { JudgeHost } from './row-judge.js'

/** What replies have shown of one model's list. It lasts as long as the link leads. */
export class ListTraits {
  /** The size that pages have when a size is asked for, once the server has been seen to go to a page by its number. */
  readonly sizes = new Map<number, number>()
  /** The most rows that one page has had. */
  longestPage = 0
  /** The probes that have been decided, by name. */
  readonly probed = new Map<string, boolean>()
  /** The fields of which a request cannot ask for several values. */
  readonly unbatched = new Set<string>()
  /** The lists of includes that the server has refused. */
  readonly refusedIncludes = new Set<string>()
  /** It is too long to be read whole in place of a batch. */
  isLong = false
}

/** What all the queries of a link share. */
export interface ReadingHost extends JudgeHost {
  readonly held: HeldRecords
  traitsOf(schema: Schema): ListTraits
}

/** The records that the replies for one answer have brought so far, nested ones too. */
export class FetchedRecords implements ReplyListener {
  readonly values = new Map<string, Data>()
  private readonly dependents = new Map<string, readonly Data[]>()

  record(patch: RemotePatch): void {
    const name = nameOfPatch(patch)
    this.values.set(name, { ...this.values.get(name), ...(patch.value as Data) })
  }

  related({ owner: schema, name }: BoundRelation, owner: Data, dependents: readonly Data[]): void {
    this.dependents.set(`${name}.${nameOf(schema, owner)}`, dependents)
  }

  get({ root: schema }: Schema, id: Token): Data | undefined {
    return this.values.get(nameInTable({ schema }, id))
  }

  /** The children or the pivots that a reply has listed in a record, if one has. */
  dependentsOf({ owner: schema, name }: BoundRelation, owner: Data): readonly Data[] | undefined {
    return this.dependents.get(`${name}.${nameOf(schema, owner)}`)
  }
}

/** The work on one answer. */
export class Reading {
  constructor(
    readonly host: ReadingHost,
    readonly reader: RestReader,
    readonly fetched: FetchedRecords,
  ) {}

  recordOf(schema: Schema, value: Data): StoredRecord {
    return this.host.catalog.database.table(schema).recordFrom(value)
  }

  /** A record as filters see it, and as the API has it: with its casts applied. */
  shown(schema: Schema, record: StoredRecord): StoredRecord {
    return this.host.catalog.fullLens(schema).show(record)
  }

  testOf(schema: Schema, filter: Filter): (record: StoredRecord) => boolean {
    const judge = new RowJudge(this.host, schema, { plan: [{ kind: 'filter', filter }] })
    return (record) => judge.passes(judge.entryOf(record))
  }
}

export function nameOf({ root: schema }: Schema, record: Data): string {
  return nameInTable({ schema }, tokenAt(record, schema.keyFields)!)
}
