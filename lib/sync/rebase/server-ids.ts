import type { Model } from '../../model/model.js'
import { RECORD_PATH } from '../../patches/patch.js'
import type { RemotePatch } from '../../protocol/pages.js'
import type { Mutation } from '../../protocol/transport.js'
import type { Table } from '../../tables/table.js'
import { tokenOfKey } from '../../values/key.js'
import type { Token } from '../../values/key.js'
import type { PendingWrite } from './pending-write.js'

/** The number that a hub has given a record, beside its primary key. */
export interface ServerId {
  /** Negative while it is temporary. */
  readonly id: number
  readonly temporary: boolean
}

type RecordSlot = readonly [table: Table, id: Token]

/** The current records, by server id. */
class RecordsByServerId implements ReadonlyMap<number, Model> {
  readonly #places: ReadonlyMap<number, RecordSlot>

  constructor(places: ReadonlyMap<number, RecordSlot>) {
    this.#places = places
  }

  get size(): number {
    return this.#copy().size
  }

  get(serverId: number): Model | undefined {
    const place = this.#places.get(serverId)
    return place?.[0].get(place[1]) as Model | undefined
  }

  has(serverId: number): boolean {
    return this.get(serverId) !== undefined
  }

  forEach(visit: (record: Model, serverId: number, map: ReadonlyMap<number, Model>) => void, self?: unknown): void {
    for (const [serverId, record] of this) visit.call(self, record, serverId, this)
  }

  entries(): MapIterator<[number, Model]> {
    return this.#copy().entries()
  }

  keys(): MapIterator<number> {
    return this.#copy().keys()
  }

  values(): MapIterator<Model> {
    return this.#copy().values()
  }

  [Symbol.iterator](): MapIterator<[number, Model]> {
    return this.entries()
  }

  #copy(): Map<number, Model> {
    const records = new Map<number, Model>()
    for (const serverId of this.#places.keys()) if (this.has(serverId)) records.set(serverId, this.get(serverId)!)
    return records
  }
}

/** The server's ids of a link's records. A record has a temporary one from being sent until the server answers. */
export class ServerIds {
  private readonly lasting = new Map<number, RecordSlot>()
  private readonly temporary = new Map<number, RecordSlot>()
  private readonly ids = new Map<Table, Map<Token, number>>()
  private issued = 0
  readonly objects: ReadonlyMap<number, Model> = new RecordsByServerId(this.lasting)
  readonly tmpObjects: ReadonlyMap<number, Model> = new RecordsByServerId(this.temporary)

  constructor(private readonly tables: ReadonlyMap<string, Table>) {}

  addTable(table: Table): void {
    this.ids.set(table, new Map())
    table.serverIdOf = (token) => this.idAt([table, token])
  }

  of(table: Table, key: unknown): ServerId | undefined {
    const token = table.byKey.currentId(tokenOfKey(table.schema, key))
    const id = table.get(token) && this.ids.get(table)?.get(token)
    return id === undefined ? undefined : { id, temporary: id < 0 }
  }

  lastingOf(table: Table, token: Token): number | undefined {
    const id = this.idAt([table, token])
    return id !== undefined && id > 0 ? id : undefined
  }

  sent(mutations: readonly Mutation[]): void {
    for (const { patches } of mutations) {
      for (const patch of patches) {
        const place = patch.op === 'add' ? this.placeOf(patch) : undefined
        if (place && this.idAt(place) === undefined) this.assign(place, --this.issued)
      }
    }
  }

  received(patches: readonly RemotePatch[], snapshot: boolean | undefined, retired: readonly PendingWrite[]): void {
    if (snapshot) for (const place of this.lasting.values()) this.assign(place, undefined)
    for (const write of this.temporary.size > 0 ? retired : []) {
      for (const patch of write.patches) {
        const place = this.placeOf(patch)
        if (place && this.idAt(place)! < 0) this.assign(place, undefined)
      }
    }
    for (const patch of patches) {
      const place = patch.op === 'remove' || patch.serverId !== undefined ? this.placeOf(patch) : undefined
      if (place) this.assign(place, patch.serverId)
    }
  }

  /** Undefined unless the patch is about a whole record. */
  private placeOf({ path }: RemotePatch): RecordSlot | undefined {
    const table = path.length === RECORD_PATH ? this.tables.get(path[0] as string) : undefined
    try {
      return table && [table, tokenOfKey(table.schema, path[1])]
    } catch {
      // The rebaser reports the bad key.
      return undefined
    }
  }

  private idAt([table, token]: RecordSlot): number | undefined {
    return this.ids.get(table)!.get(token)
  }

  private assign(place: RecordSlot, id: number | undefined): void {
    const former = this.idAt(place)
    if (former !== undefined) (former < 0 ? this.temporary : this.lasting).delete(former)
    if (id === undefined) return void this.ids.get(place[0])!.delete(place[1])
    this.ids.get(place[0])!.set(place[1], id)
    ;(id < 0 ? this.temporary : this.lasting).set(id, place)
  }
}
