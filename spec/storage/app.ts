/** A page with notes. The hash of its URL is a hub to sync with, or the kind of storage to persist to. */
export const APP = `
  import { createStore, Model } from 'rxjs-entity-store'
  import { indexedDbStorage, persist, webStorage } from 'rxjs-entity-store/persistence'
  import { sync, webSocketTransport } from 'rxjs-entity-store/sync'
  class Note extends Model {
    static entity = 'notes'
    static fields() { return { id: this.attr(null), text: this.string('') } }
  }
  const store = createStore()
  const where = location.hash.slice(1)
  const app = Object.assign(window, { notes: store.repo(Note), errors: [], sent: [] })
  if (where.startsWith('ws')) {
    app.link = sync(store, webSocketTransport({ url: where, maxRetryMs: 200 }), { models: [Note], storage: indexedDbStorage('app') })
    app.link.status$.subscribe((status) => (app.linkStatus = status))
    app.link.errors$.subscribe(({ message }) => app.errors.push(message))
  } else app.local = persist(store, (where === 'web' ? webStorage : indexedDbStorage)('app', { user: 'ada' }), { models: [Note] })`
