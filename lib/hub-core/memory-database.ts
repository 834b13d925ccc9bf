import type { Eventually } from '../protocol/task.js'
import { EMPTY_HEAD } from './hub-database.js'
import type {
  ClientRow,
  CommitRows,
  HubDatabase,
  LogRow,
  RecordAddress,
  RecordRow,
  SpaceTransaction,
} from './hub-database.js'

/** The database of `memoryHub`. It needs no locks: a space's writes are queued, and each is stored in a single step. */
export class MemoryDatabase implements HubDatabase {
  private readonly spaces = new Map<string, MemorySpace>()

  read<T>(space: string, work: (transaction: SpaceTransaction) => Eventually<T>): Eventually<T> {
    if (!this.spaces.has(space)) this.spaces.set(space, new MemorySpace())
    return work(this.spaces.get(space)!)
  }

  write<T>(space: string, work: (transaction: SpaceTransaction) => Eventually<T>): Eventually<T> {
    return this.read(space, work)
  }
}

class MemorySpace implements SpaceTransaction {
  head = EMPTY_HEAD
  private readonly clientRows = new Map<string, ClientRow>()
  /** Each Map is in the order of its serials. */
  private readonly entities = new Map<string, Map<string, RecordRow>>()
  private logRows: LogRow[] = []

  clients(ids: readonly string[]): ClientRow[] {
    return ids.flatMap((id) => this.clientRows.get(id) ?? [])
  }

  records(keys: readonly RecordAddress[]): RecordRow[] {
    return keys.flatMap(({ entity, id }) => this.entities.get(entity)?.get(id) ?? [])
  }

  page(entity: string, after: number, limit: number): RecordRow[] {
    const page: RecordRow[] = []
    for (const row of this.entities.get(entity)?.values() ?? []) {
      if (row.serial > after && page.push(row) === limit) break
    }
    return page
  }

  count(entities: readonly string[]): number {
    return entities.reduce((sum, entity) => sum + (this.entities.get(entity)?.size ?? 0), 0)
  }

  log(after: number): LogRow[] {
    return this.logRows.filter(({ version }) => version > after)
  }

  store(clients: readonly ClientRow[], commit?: CommitRows, pruneLogUpTo?: number): void {
    for (const client of clients) this.clientRows.set(client.id, client)
    if (!commit) return
    this.head = commit.head
    for (const { entity, id } of commit.deleted) this.entities.get(entity)?.delete(id)
    for (const row of commit.saved) {
      const rows = this.entities.get(row.entity) ?? new Map<string, RecordRow>()
      this.entities.set(row.entity, rows.set(row.id, row))
    }
    this.logRows.push(commit.log)
    if (pruneLogUpTo !== undefined) this.logRows = this.log(pruneLogUpTo)
  }
}
