import type { Eventually } from '../protocol/task.js'
import { parseRecord } from './delta.js'
import { EMPTY_HEAD, sizeOfRows } from './hub-database.js'
import type {
  ClientRow,
  CommitRows,
  HubDatabase,
  LogRow,
  LogSize,
  RecordAddress,
  RecordRow,
  SpaceTransaction,
} from './hub-database.js'
import { EntryList } from './indexes/entry-list.js'
import type { KeyRange } from './indexes/index-key.js'
import { keysOf } from './indexes/side-index.js'
import type { EntryScan, SideEntry, SideIndex } from './indexes/side-index.js'

/** The database of `memoryHub`. It needs no locks: a space's writes are queued, and each is stored in a single step. */
export class MemoryDatabase implements HubDatabase {
  private readonly spaces = new Map<string, MemorySpace>()
  private readonly indexes: SideIndex[] = []

  read<T>(space: string, work: (transaction: SpaceTransaction) => Eventually<T>): Eventually<T> {
    return work(this.spaceOf(space))
  }

  write<T>(space: string, work: (transaction: SpaceTransaction) => Eventually<T>): Eventually<T> {
    return this.read(space, work)
  }

  visit(space: string, client: Pick<ClientRow, 'id' | 'owner'>, settled: number): number | undefined {
    const [known] = this.spaceOf(space).clients([client.id])
    if (known) return known.owner === client.owner ? known.lastMutation : undefined
    this.spaceOf(space).store([{ ...client, lastMutation: settled, rejected: [] }])
    return settled
  }

  buildIndexes(indexes: readonly SideIndex[]): void {
    for (const index of indexes) {
      if (this.indexes.some(({ name }) => name === index.name)) continue
      this.indexes.push(index)
      for (const space of this.spaces.values()) space.build(index)
    }
  }

  private spaceOf(name: string): MemorySpace {
    if (!this.spaces.has(name)) this.spaces.set(name, new MemorySpace(this.indexes))
    return this.spaces.get(name)!
  }
}

class MemorySpace implements SpaceTransaction {
  head = EMPTY_HEAD
  private readonly clientRows = new Map<string, ClientRow>()
  /** Each Map is in the order of its serials. */
  private readonly entities = new Map<string, Map<string, RecordRow>>()
  private readonly rowsBySerial = new Map<number, RecordRow>()
  private readonly entryLists = new Map<string, EntryList>()
  private logRows: LogRow[] = []

  constructor(readonly indexes: readonly SideIndex[]) {}

  build(index: SideIndex): void {
    for (const row of this.page(index.entity, 0, Infinity)) {
      for (const key of keysOf(index, parseRecord(row))) this.listOf(index).add({ key, serial: row.serial })
    }
  }

  clients(ids: readonly string[]): ClientRow[] {
    return ids.flatMap((id) => this.clientRows.get(id) ?? [])
  }

  records(keys: readonly RecordAddress[], maxBytes: number): RecordRow[] | number {
    const rows = keys.flatMap(({ entity, id }) => this.entities.get(entity)?.get(id) ?? [])
    return sizeOfRows(rows) > maxBytes ? sizeOfRows(rows) : rows
  }

  page(entity: string, after: number, limit: number, maxBytes = Infinity): RecordRow[] {
    const page: RecordRow[] = []
    let bytes = 0
    for (const row of this.entities.get(entity)?.values() ?? []) {
      if (row.serial > after && (page.push(row) === limit || (bytes += row.json.length) >= maxBytes)) break
    }
    return page
  }

  bySerial(_: string, serials: readonly number[], maxBytes: number): RecordRow[] {
    let bytes = 0
    const rows = serials.flatMap((serial) => this.rowsBySerial.get(serial) ?? [])
    return rows.slice(0, rows.findIndex(({ json }) => (bytes += json.length) >= maxBytes) + 1 || undefined)
  }

  entries(index: SideIndex, scan: EntryScan): SideEntry[] {
    return this.listOf(index).scan(scan)
  }

  countEntries(index: SideIndex, range: KeyRange): number {
    return this.listOf(index).count(range)
  }

  count(entities: readonly string[], after: number, upTo: number): number {
    let count = 0
    for (const entity of entities) {
      for (const { serial } of this.entities.get(entity)?.values() ?? []) if (serial > after && serial <= upTo) count++
    }
    return count
  }

  logSizes(after: number): LogSize[] {
    return this.log(after, Infinity).map(({ version, parent, undo }) => ({ version, parent, bytes: undo.length }))
  }

  log(after: number, upTo: number): LogRow[] {
    return this.logRows.filter(({ version }) => version > after && version <= upTo)
  }

  store(clients: readonly ClientRow[], commit?: CommitRows, pruneLogUpTo?: number): void {
    for (const client of clients) this.clientRows.set(client.id, client)
    if (!commit) return
    this.head = commit.head
    for (const { serial } of this.records(commit.deleted, Infinity) as RecordRow[]) this.rowsBySerial.delete(serial)
    for (const { entity, id } of commit.deleted) this.entities.get(entity)?.delete(id)
    for (const row of commit.saved) {
      const rows = this.entities.get(row.entity) ?? new Map<string, RecordRow>()
      this.entities.set(row.entity, rows.set(row.id, row))
      this.rowsBySerial.set(row.serial, row)
    }
    for (const entry of commit.entries.removed) this.listOf(entry.index).remove(entry)
    for (const entry of commit.entries.added) this.listOf(entry.index).add(entry)
    this.logRows.push(commit.log)
    if (pruneLogUpTo !== undefined) this.logRows = this.log(pruneLogUpTo, Infinity)
  }

  private listOf({ name }: SideIndex): EntryList {
    if (!this.entryLists.has(name)) this.entryLists.set(name, new EntryList())
    return this.entryLists.get(name)!
  }
}
