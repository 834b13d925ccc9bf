import { NEVER } from 'rxjs'
import { record } from '../support/observe'

// Stores share nothing. Each spec loads the package anew, so that what one of them does first is really the first.

const LIST = { $type: 'Atom', value: ['a'], mark: { ids: ['~#i000001abcde'] } }

function loadPackage() {
  jest.resetModules()
  const { createStore, Model, ...core } = jest.requireActual('rxjs-entity-store')
  class Note extends Model {
    static entity = 'notes'
    static fields() {
      return { id: this.attr(null), tags: this.attr([]), parent: this.belongsTo(Note, 'id') }
    }
  }
  const storeWith = (note, options = {}) => {
    const store = createStore(options)
    store.hydrate({ entities: { notes: { 1: { id: 1, ...note } } } })
    return store
  }
  return { ...core, ...jest.requireActual('rxjs-entity-store/sync'), createStore, Note, storeWith }
}

describe("the patches of a store's edit to a list", () => {
  function patchesOfEdit({ Note }, store) {
    const commits = record(store.patches$)
    store.repo(Note).update(1, { tags: ['a', 'b'] })
    return commits[0].patches
  }

  it.each([
    ['a hub is made', ({ memoryHub }) => memoryHub()],
    ['another store syncs', (app) => app.sync(app.createStore(), app.memoryHub().connect(), { models: [app.Note] })],
  ])('stay as they are when %s', (_, elsewhere) => {
    const app = loadPackage()
    elsewhere(app)
    expect(patchesOfEdit(app, app.storeWith({ tags: LIST }))).toEqual([
      { op: 'replace', path: ['notes', '1', 'tags'], value: ['a', 'b'] },
    ])
  })

  it('go by element once that store syncs, though the app has no atoms', () => {
    const app = loadPackage()
    const store = app.storeWith({ tags: LIST })
    app.sync(store, { open: () => NEVER, send() {} }, { models: [app.Note] }).close()
    expect(patchesOfEdit(app, store)).toEqual([
      { op: 'add', path: ['notes', '1', 'tags', expect.stringMatching(/^~#i00001/)], value: 'b' },
    ])
  })
})

it('takes a copy out of the sharing when it changes in an app without atoms', () => {
  const { Note, storeWith } = loadPackage()
  const shared = { $type: 'Atom', value: 3, mark: { share: 's.1', max: 5 } }
  const store = storeWith({ tags: shared, other: shared })
  store.repo(Note).update(1, { tags: 9 })
  expect(store.getState().entities.notes[1]).toEqual({
    id: 1,
    tags: { $type: 'Atom', value: 5, mark: { max: 5 } },
    other: shared,
  })
})

it('hides timestamps in each store that has them, whichever store had them first', () => {
  const { createStore, Note, storeWith } = loadPackage()
  const _meta = { createdAt: 1, updatedAt: 2 }
  const [restored, stamping] = [storeWith({ _meta }), createStore({ model: { withMeta: true } })]
  expect([restored.repo(Note).find(1), stamping.repo(Note).save({ id: 1 })]).toEqual(Array(2).fill({ id: 1, tags: [] }))
  expect(restored.repo(Note).withMeta().find(1)._meta).toEqual(_meta)
})

it('has one active store, which in a hook is the one that is writing', () => {
  const { createStore, getActiveStore, include, Note, setActiveStore } = loadPackage()
  const { of } = jest.requireActual('rxjs')
  const [active, writing] = [setActiveStore(createStore()), createStore()]
  active.repo(Note).save({ id: 1, tags: ['active'] })
  writing.repo(Note).save({ id: 1, tags: ['writing'] })
  const joined = () => record(of([Note.make({ id: 1 })]).pipe(include('parent')))
  let inHook
  Note.created = () => void (inHook = [getActiveStore(), Note.query().find(1).tags, joined()])
  writing.repo(Note).save({ id: 2 })
  expect(inHook).toMatchObject([writing, ['writing'], [[{ parent: { tags: ['writing'] } }]]])
  expect([getActiveStore(), joined()]).toMatchObject([active, [[{ parent: { tags: ['active'] } }]]])
})
