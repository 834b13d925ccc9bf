import { createStore, Model } from 'rxjs-entity-store'
import { ids, record, thrown } from '../support/observe'

class Page extends Model {
  static entity = 'pages'
  static unique = ['slug', ['bookId', 'number']]
  static types = () => ({ page: Page, cover: Cover })
  static fields() {
    return { id: this.attr(null), slug: this.attr(null), bookId: this.attr(null), number: this.number(null) }
  }
}

class Cover extends Page {
  static unique = ['bookId']
}

function book() {
  const store = createStore()
  const pages = store.repo(Page)
  pages.save([
    { id: 1, slug: 'a', bookId: 1, number: 1 },
    { id: 2, slug: 'b', bookId: 1 },
    { id: 3, bookId: 1 },
  ])
  return { store, pages, commits: record(store.patches$) }
}

describe('static unique', () => {
  it.each([
    ['a save', (pages) => pages.save({ id: 4, slug: 'a' }), 'slug'],
    [
      'a batch',
      (pages) =>
        pages.save([
          { id: 4, slug: 'x' },
          { id: 5, slug: 'x' },
        ]),
      'slug',
    ],
    ['an update', (pages) => pages.update(2, (draft) => void (draft.slug = 'a')), 'slug'],
    ['several fields, however a key is spelt', (pages) => pages.save({ id: 4, bookId: '1', number: 1 }), 'number'],
    ['an increment', (pages) => pages.increment(2, 'number'), 'number'],
    ["a subtype, under its parent's constraint", (pages) => pages.save({ id: 4, type: 'cover', slug: 'a' }), 'slug'],
    [
      'a subtype, under its own',
      (pages) => pages.save([4, 5].map((id) => ({ id, type: 'cover', bookId: 1 }))),
      'bookId',
    ],
  ])('refuses a duplicate from %s, and writes nothing', (_, write, field) => {
    const { pages, commits } = book()
    expect(thrown(() => write(pages))).toMatchObject({ code: 'NOT_UNIQUE', entity: 'pages', field })
    expect([commits, ids(pages.all())]).toEqual([[], [1, 2, 3]])
  })

  it('judges a transaction by its end, so values can be swapped or taken over', () => {
    const { store, pages } = book()
    store.transaction(() => [pages.update(1, { slug: 'b' }), pages.update(2, { slug: 'a' })])
    pages.fresh([
      { id: 4, slug: 'a' },
      { id: 5, type: 'cover', bookId: 1 },
      { id: 6, bookId: 1 },
    ] as never)
    expect(ids(pages.all())).toEqual([4, 5, 6])
  })

  it("takes a server's duplicates, and lets their other fields be edited", () => {
    const { store, pages } = book()
    store.transaction(() => pages.save({ id: 4, slug: 'a' }), { origin: 'remote' })
    expect(pages.update(4, { number: 9 })).toMatchObject({ slug: 'a', number: 9 })
  })

  it('names a field that the model lacks', () => {
    class Loose extends Model {
      static entity = 'loose'
      static unique = ['slgu']
    }
    expect(thrown(() => createStore().repo(Loose)).message).toMatch(/loose.slgu: a unique constraint names it/)
  })
})
