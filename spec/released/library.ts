// One small app, which both builds run. It stores a value of every kind that a format has a spelling for.

/** The app's models and records, on the entries that `load` gives. It uses nothing else, so a page can run it too. */
export function libraryOn(load) {
  const { createStore, Model } = load('.')
  const { ConstrainedVal, handle, TypedArray, Vec } = load('./atoms')

  class Tag extends Model {
    static entity = 'tags'
  }
  class BookTag extends Model {
    static entity = 'book_tags'
    static primaryKey = ['bookId', 'tagId']
    static fields() {
      return { bookId: this.attr(null), tagId: this.attr(null), weight: this.number(0) }
    }
  }
  class Book extends Model {
    static entity = 'books'
    static withMeta = true
    static hidden = ['secret']
    static fields() {
      const tags = this.belongsToMany(Tag, BookTag, 'bookId', 'tagId')
      return { id: this.attr(null), title: this.string(''), secret: this.string(''), data: this.attr(null), tags }
    }
  }

  const data = () => ({
    at: new Date(5),
    looksLikeADate: '1970-01-01T00:00:00.005Z',
    big: 2n ** 64n,
    endless: -Infinity,
    bytes: new Int16Array([-1, 2]),
    nested: [{ $type: 'Date', value: 'mine' }, null, "'; --\0\ud800é😀"],
  })

  return {
    models: [Book, Tag, BookTag],
    Book,
    newStore: () => createStore({ now: () => 1000 }),

    fill(store) {
      store.repo(Book).save([
        { id: 'a/\0"', title: 'Odd' },
        { id: 1, title: 'Dune', secret: 'spice', data: data(), tags: [{ id: 'sf', pivot: { weight: 2 } }] },
      ])
      const book = handle(store, Book, 1)
      book.add_attr({
        notes: ['x', 'y'],
        rating: new ConstrainedVal(3, { min: 0, max: 5 }),
        size: new Vec([1, 2]),
        cover: new TypedArray(new Uint8Array([1, 2, 3, 4]), [2, 2]),
      })
      handle(store, Book, 'a/\0"').add_attr('ratingOfDune', book.rating)
    },

    /** What a store shows of the records, and what it should show once `fill` has run and the title is as given. */
    compare(store, title = 'Dune') {
      const [book, odd] = [handle(store, Book, 1), handle(store, Book, 'a/\0"')]
      const _meta = { createdAt: 1000, updatedAt: 1000 }
      return {
        shown: {
          books: store.repo(Book).with('tags').makeVisible(['secret', '_meta']).orderBy('id').get(),
          marks: [book.rating.max, book.size instanceof Vec, book.cover.shape, odd.ratingOfDune === book.rating],
        },
        expected: {
          books: [
            {
              ...{ id: 1, title, secret: 'spice', data: data(), _meta },
              ...{ notes: ['x', 'y'], rating: 3, size: [1, 2], cover: new Uint8Array([1, 2, 3, 4]) },
              tags: [{ id: 'sf', pivot: { bookId: 1, tagId: 'sf', weight: 2 } }],
            },
            { id: 'a/\0"', title: 'Odd', secret: '', data: null, ratingOfDune: 3, tags: [], _meta },
          ],
          marks: [5, true, [2, 2], true],
        },
      }
    },
  }
}
