import { tap } from 'rxjs'
import { createStore, limit, Model, orderBy } from 'rxjs-entity-store'
import { onDemand, sync, withStatus } from 'rxjs-entity-store/sync'
import { MemoryDatabase } from '../../lib/hub-core/memory-database'
import { later } from '../hub/clients'
import { memoryCore } from '../hub/models/hubs'
import { record } from '../support/observe'

// A board of cards, on a hub in memory that answers at once, with a view of what crosses the wire.

export class Board extends Model {
  static entity = 'boards'
  static fields() {
    return {
      id: this.attr(null),
      name: this.string(''),
      cards: this.hasMany(Card, 'boardId').onDelete('cascade'),
      seats: this.hasMany(Seat, 'boardId'),
    }
  }
}

export class Seat extends Model {
  static entity = 'seats'
  static fields() {
    return { id: this.attr(null), boardId: this.attr(null), user: this.string('') }
  }
}

export class Card extends Model {
  static entity = 'cards'
  static indexes = ['score', ['boardId', 'score'], ['status', 'score'], 'secret']
  static fields() {
    return {
      id: this.attr(null),
      boardId: this.attr(null),
      title: this.string(''),
      status: this.string('open'),
      score: this.number(0),
      secret: this.number(0),
      board: this.belongsTo(Board, 'boardId'),
      notes: this.hasMany(Remark, 'cardId').onDelete('cascade'),
    }
  }

  get shout() {
    return this['title'].toUpperCase()
  }
}

export class Remark extends Model {
  static entity = 'remarks'
  static fields() {
    return { id: this.attr(null), cardId: this.attr(null), text: this.string('') }
  }
}

export const models = [Board, Seat, Card, Remark]
export const linked = [Board, onDemand(Card), onDemand(Remark)]

/** Card `n` has the score `n`, is on board 1 if `n` is odd, and is done if it divides by three. */
export const cardsUpTo = (count) =>
  Array.from({ length: count }, (_, at) => at + 1).map((id) => ({
    id,
    boardId: 2 - (id % 2),
    title: `Card ${id}`,
    status: id % 3 === 0 ? 'done' : 'open',
    score: id,
  }))

export function boardHub(options = {}, settings = {}, count = 100) {
  const database = new MemoryDatabase()
  const work = { rowsRead: 0, reads: 0 }
  const read = database.read.bind(database)
  database.write = read
  database.read = (space, task) =>
    read(space, (transaction) => {
      const counted =
        (name) =>
        (...args) => {
          const rows = transaction[name](...args)
          work.rowsRead += rows.length ?? 0
          return rows
        }
      work.reads++
      return task(Object.assign(Object.create(transaction), { page: counted('page'), bySerial: counted('bySerial') }))
    })
  const hub = memoryCore({ models, ...options }, settings, database)
  const admin = open(hub, { models })
  admin.write(() => {
    admin.store.repo(Board).save([{ id: 1 }, { id: 2 }])
    admin.cards.save(cardsUpTo(count))
  })
  return { ...hub, admin, work }
}

export function open(hub, { token = undefined, online = true, store = createStore(), ...options } = {} as never) {
  const inner = hub.connect({ token })
  const heard = []
  inner.setOnline(online)
  const transport = {
    ...inner,
    open: (session) => inner.open(session).pipe(tap(({ patches = [] }) => heard.push(...patches))),
  }
  const link = sync(store, transport, { models: linked, ...options })
  later(() => link.close())
  const cards = store.repo(Card)
  return {
    store,
    link,
    transport,
    cards,
    /** The patches that have come since this was last asked. */
    heard: () => heard.splice(0),
    errors: record(link.errors$),
    rejections: record(link.rejections$),
    write(work) {
      work()
      link.flush().catch(() => undefined)
    },
    watch(...operators) {
      return watch(store.select(Card).pipe(...(operators as [])))
    },
  }
}

export function watch(query$) {
  const states = []
  const subscription = query$.pipe(withStatus()).subscribe((state) => states.push(state))
  return {
    states,
    stop: () => subscription.unsubscribe(),
    get status() {
      return states.at(-1).status
    },
    get value() {
      return states.at(-1).value
    },
    get error() {
      return states.at(-1).error
    },
    get ids() {
      return states.at(-1).value.map(({ id }) => id)
    },
  }
}

export const top = (count) => [orderBy('score' as never, 'desc'), limit(count)]
