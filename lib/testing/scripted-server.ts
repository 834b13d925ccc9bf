import type { Schema } from '../model/schema.js'
import { writeContext } from '../model/write-context.js'
import { applyPatches, unlessConflict } from '../patches/apply.js'
import type { Patch } from '../patches/patch.js'
import { nameOfPatch, patchesByRecord, recordName } from '../patches/record-name.js'
import { modelNamed } from '../protocol/model-names.js'
import type { RemotePatch } from '../protocol/pages.js'
import type { AnswerChange, Demand, ModelName, RemoteQuery } from '../protocol/queries.js'
import { RowSet } from '../protocol/row-set.js'
import type { Session, UpdateEvent } from '../protocol/transport.js'
import { Catalog } from '../query/catalog.js'
import { KnownAnswer } from '../sync/demand/answers.js'
import { Database } from '../tables/database.js'
import { equalValues } from '../values/equality.js'
import { tokenOfKey } from '../values/key.js'
import type { Data } from '../values/leaf.js'
import { fromTagged } from '../values/tagged-json.js'
import { answerFrom } from './scripted-answers.js'

interface ScriptedRecord {
  readonly path: Patch['path']
  readonly data: Data
  readonly serverId: number
}

/** The records that have been pushed and confirmed, by name. */
export class ScriptedRecords extends Map<string, ScriptedRecord> {
  private lastId = 0

  apply(patches: readonly Patch[]): void {
    for (const [name, own] of patchesByRecord(patches)) {
      const before = this.get(name)
      const data = unlessConflict(() => applyPatches(before?.data, own), before?.data)
      if (data) this.set(name, { path: own[0]!.path.slice(0, 2), data, serverId: before?.serverId ?? ++this.lastId })
      else this.delete(name)
    }
  }
}

/** Keeps the on-demand queries of one connection current. It works out every answer anew, since a test has few rows. */
export class ScriptedQueries {
  private readonly open = new Map<number, KnownAnswer>()
  private watched = new RowSet()
  /** The rows that the client counts on, and the version of each that it has been sent. */
  private kept = new RowSet()
  private sent = new Map<string, ScriptedRecord | undefined>()

  constructor(
    private readonly records: ScriptedRecords,
    private readonly session: Session,
  ) {}

  hear({ open = [], close = [], watch, unwatch, held = {} }: Demand): void {
    for (const id of close) this.open.delete(id)
    for (const { id, query } of open) this.open.set(id, new KnownAnswer(String(id), query, 0))
    this.watched = this.watched.without(RowSet.of(unwatch)).addAll(RowSet.of(watch))
    for (const [entity, digests] of Object.entries(held)) for (const id in digests) this.kept.add(entity, id)
  }

  /** What the client has not been told yet. */
  news(): Required<Pick<UpdateEvent, 'patches' | 'queries'>> {
    const answers = this.answers()
    const needed = [...this.open.values()]
      .reduce((rows, answer) => rows.addAll(answer.rows), new RowSet().addAll(this.watched))
      .filter((entity) => !this.session.entities.includes(entity))
    const dropped = this.kept.without(needed)
    const patches = [...needed, ...dropped].flatMap((path): RemotePatch[] => {
      const name = recordName(...path)
      const record = this.records.get(name)
      if (this.sent.has(name) && this.sent.get(name) === record) return []
      return [record ? { op: 'replace', path, value: record.data, serverId: record.serverId } : { op: 'remove', path }]
    })
    this.kept = needed
    this.sent = new Map([...needed].map((path) => [nameOfPatch({ path }), this.records.get(nameOfPatch({ path }))]))
    return { patches, queries: { answers, dropped: dropped.ids } }
  }

  private answers(): AnswerChange[] {
    const schemaOf = this.session.schemaOf!
    const schemaNamed = (name: ModelName): Schema => modelNamed(schemaOf(name[0]), name)!
    const database = new Database(writeContext(() => undefined))
    for (const { path, data, serverId } of this.records.values()) {
      const schema = schemaOf(String(path[0]))
      const table = schema && database.table(schema)
      table?.replace(table.addRow(tokenOfKey(table.schema, path[1]), serverId), table.recordFrom(data))
    }
    const catalog = new Catalog(database, {})
    return [...this.open].flatMap(([id, answer]): AnswerChange[] => {
      const lists = answerFrom(catalog, fromTagged(JSON.parse(answer.query)) as RemoteQuery, schemaNamed)
      if (answer.lists && equalValues(lists, Object.fromEntries(answer.lists))) return []
      answer.apply({ id: answer.id, lists, isWhole: true })
      return [{ id, lists, isWhole: true }]
    })
  }
}
