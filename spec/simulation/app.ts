import { createStore, Model } from 'rxjs-entity-store'
import { createHistory } from 'rxjs-entity-store/history'
import { sync, webSocketTransport } from 'rxjs-entity-store/sync'
import { record } from '../support/observe'

// An app in three releases. The second adds a list and a model. The third has a new version, and renames a field.

const model = (entity, fields) =>
  class extends Model {
    static entity = entity
    static fields = fields
  }

function release(number) {
  const text = number < 3 ? 'text' : 'body'
  const Comment = model('comments', function () {
    return { id: this.attr(null), noteId: this.attr(null) }
  })
  const Note = model('notes', function () {
    return {
      id: this.attr(null),
      [text]: this.string(''),
      owner: this.string(''),
      data: this.attr({}),
      comments: this.hasMany(Comment, 'noteId').onDelete('cascade'),
      ...(number > 1 && { tags: this.attr([]) }),
    }
  })
  const Receipt = model('receipts', function () {
    return { id: this.attr(null) }
  })
  const Label = model('labels', function () {
    return { id: this.attr(null) }
  })
  return { number, text, Note, Comment, Receipt, Label: number > 1 ? Label : undefined, version: number < 3 ? 1 : 2 }
}

export const RELEASES = [1, 2, 3].map(release)

export function migrate({ notes = {} }) {
  for (const note of Object.values<Record<string, unknown>>(notes)) {
    if ('text' in note) note.body = note.text
    delete note.text
  }
}

/** Opens the app in a page. Labels belong to a lazy route, which the page may not have visited. */
export function openApp({ page, app, device, storage, WebSocket, random, batchMs, hasLabels }) {
  const { Note, Comment, Receipt, Label, version } = app
  const { scheduler } = page
  const store = createStore({ onWarning() {} })
  const options = { scheduler, random, heartbeatMs: 700, retryMs: 50, maxRetryMs: 500 }
  const transport = webSocketTransport({
    url: 'ws://hub',
    WebSocket,
    token: () => (device.loggingOut ? undefined : device.user),
    ...options,
  })
  const models = [Note, Comment, Receipt, ...(Label && hasLabels ? [Label] : [])]
  const link = sync(store, transport, { models, storage, scheduler, batchMs, version, migrate })
  const history = createHistory(store, { models: [Note, Comment] })
  return {
    page,
    app,
    device,
    store,
    link,
    models,
    history,
    statuses: record(link.status$),
    errors: record(link.errors$),
  }
}
