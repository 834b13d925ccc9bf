import { createStore } from 'rxjs-entity-store'
import { connectDevtools } from 'rxjs-entity-store/devtools'
import { createHistory } from 'rxjs-entity-store/history'
import { memoryStorage, persist } from 'rxjs-entity-store/persistence'
import { memoryHub } from 'rxjs-entity-store/sync'
import { linkTo, Note } from '../hub/clients'
import { ids, record } from '../support/observe'

// These are the names that the package gives its own commits.
describe.each(['time travel', 'back to the present', 'reply', 'undo', 'redo'])('a transaction named %p', (name) => {
  const save = (store, id, options = {}) => store.transaction(() => store.repo(Note).save({ id }), { name, ...options })

  it("is synced, and kept in the link's storage until it is", async () => {
    const [hub, storage] = [memoryHub(), memoryStorage()]
    const first = linkTo(hub.connect(), { storage })
    await first.link.ready
    first.transport.setOnline(false)
    save(first.store, 1)
    await first.link.saved()
    first.link.close()
    await linkTo(hub.connect(), { storage }).link.flush()
    expect(ids(linkTo(hub.connect()).notes.all())).toEqual([1])
  })

  it('is persisted, whatever its origin', async () => {
    const [storage, before, after] = [memoryStorage(), createStore(), createStore()]
    const saving = persist(before, storage, { models: [Note] })
    await saving.ready
    save(before, 1)
    save(before, 2, { origin: 'remote' })
    await saving.flush()
    await persist(after, storage, { models: [Note] }).ready
    expect(ids(after.repo(Note).all())).toEqual([1, 2])
  })

  it("can be undone, and if it is remote counts as someone else's edit", () => {
    const store = createStore()
    const history = createHistory(store)
    save(store, 1)
    save(store, 2)
    store.transaction(() => store.repo(Note).update(1, { text: 'theirs' }), { name, origin: 'remote' })
    history.undo()
    history.undo()
    expect(ids(store.repo(Note).all())).toEqual([1])
  })

  it('is shown by the devtools', () => {
    const [store, titles] = [createStore(), []]
    const connection = { init() {}, subscribe() {}, send: ({ type }) => titles.push(type) }
    connectDevtools(store, { extension: { connect: () => connection } })
    save(store, 1)
    expect(titles).toEqual([name])
  })
})

it('shows the first name of nested transactions on the commit, and nothing of its kind or author', () => {
  const store = createStore()
  const [history, commits] = [createHistory(store), record(store.patches$)]
  const named = (name, id) => store.transaction(() => store.repo(Note).save({ id }), { name })
  store.transaction(() => [named('first', 1), named('second', 2)])
  history.undo()
  expect(commits.map(({ patches, inversePatches, ...rest }) => rest)).toStrictEqual([
    { origin: 'local', name: 'first' },
    { origin: 'local', name: 'undo' },
  ])
})
