import { CastAttribute, createStore, Model } from 'rxjs-entity-store'
import { handle } from 'rxjs-entity-store/atoms'
import { memoryHub, sync } from 'rxjs-entity-store/sync'

class Cents extends CastAttribute {
  get = (value) => value / 100
  set = (value) => value * 100
}

export class Book extends Model {
  static entity = 'books'
  static casts() {
    return { price: Cents }
  }
  static fields() {
    return {
      id: this.attr(null),
      title: this.string(null),
      pages: this.number(0),
      price: this.number(0),
      authors: this.attr([]),
    }
  }
}

export function shelf(store = createStore({ onWarning() {} })) {
  if (store.repo(Book).count() === 0) store.repo(Book).save([{ id: 1, title: 'Dune', authors: ['a', 'b'] }, { id: 2 }])
  return { store, books: store.repo(Book), book: handle(store, Book, 1), other: handle(store, Book, 2) }
}

/** Two stores on one hub. Writes leave only at `settle`, the first store's first. */
export function pair() {
  const hub = memoryHub()
  const clients = [0, 1].map(() => {
    const store = createStore()
    const link = sync(store, hub.connect(), { models: [Book], batchMs: 60_000 })
    const client = { ...shelf(store), link }
    void link.flush()
    return client
  })
  const settle = () => [...clients, ...clients, ...clients].forEach(({ link }) => void link.flush())
  return { hub, a: clients[0], b: clients[1], settle }
}
