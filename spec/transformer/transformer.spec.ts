import 'reflect-metadata'
import { Exclude, Expose, Transform, Type } from 'class-transformer'
import { createStore, Model } from 'rxjs-entity-store'
import { fromPlain, toPlain } from 'rxjs-entity-store/transformer'
import { thrown } from '../support/observe'

class Author extends Model {
  static entity = 'authors'
  static fields() {
    return {
      id: this.attr(null),
      fullName: this.string(''),
      email: this.string(null),
      bornAt: this.attr(null),
      secret: this.string(''),
      extra: this.attr(null),
      books: this.hasMany(Book, 'authorId'),
      prizes: this.belongsToMany(Prize, Award, 'authorId', 'prizeId'),
    }
  }
}

class Book extends Model {
  static entity = 'books'
  static fields() {
    return {
      id: this.attr(null),
      authorId: this.attr(null),
      price: this.number(0),
      author: this.belongsTo(Author, 'authorId'),
    }
  }
}

class Prize extends Model {
  static entity = 'prizes'
}

class Award extends Model {
  static entity = 'awards'
  static primaryKey = ['authorId', 'prizeId']
  static fields() {
    return { authorId: this.attr(null), prizeId: this.attr(null), wonIn: this.number(0) }
  }
}

// class-transformer has legacy decorators, and the specs are compiled with standard ones.
const decorate = (model, name, ...decorators) => decorators.forEach((decorator) => decorator(model.prototype, name))
decorate(
  Author,
  'fullName',
  Expose({ name: 'full_name' }),
  Transform(({ value }) => value.trim()),
)
decorate(Author, 'email', Expose({ name: 'e_mail' }))
decorate(
  Author,
  'bornAt',
  Expose({ name: 'born_at' }),
  Type(() => Date),
)
decorate(Author, 'secret', Exclude())
decorate(Author, 'books', Expose({ name: 'written_books' }))
decorate(Book, 'authorId', Expose({ name: 'author_id' }))
decorate(
  Book,
  'author',
  Type(() => Author),
)
decorate(
  Book,
  'price',
  Transform(({ value }) => value / 100, { toClassOnly: true }),
  Transform(({ value }) => value * 100, { toPlainOnly: true }),
)
decorate(Award, 'wonIn', Expose({ name: 'won_in' }))

const api = {
  id: 1,
  full_name: ' Ursula ',
  born_at: '1929-10-21T00:00:00.000Z',
  secret: 'x',
  written_books: [{ id: 5, price: 1250 }],
  prizes: [{ id: 'hugo', pivot: { won_in: 1970 } }],
}

describe('fromPlain', () => {
  it('maps a snake_case payload, through relations and pivots', () => {
    expect(fromPlain(Author, api)).toEqual({
      id: 1,
      fullName: 'Ursula',
      bornAt: new Date(api.born_at),
      books: [{ id: 5, price: 12.5 }],
      prizes: [{ id: 'hugo', pivot: { wonIn: 1970 } }],
    })
  })

  it('leaves absent fields absent, so that saving keeps what is stored', () => {
    const store = createStore()
    store.repo(Author).save({ id: 1, fullName: 'Ursula', email: 'u@example.com', bornAt: new Date(0) })
    const [book] = fromPlain(Book, [{ id: 5, author: { id: 1, born_at: null } }])
    expect(Object.keys(book.author)).toEqual(['id', 'bornAt'])
    store.repo(Book).save(book)
    expect(store.repo(Author).find(1)).toMatchObject({ fullName: 'Ursula', email: 'u@example.com', bornAt: null })
  })

  it('carries values that class-transformer alone would garble', () => {
    const extra = [new Uint8Array([1, 2]), { constructor: 'Ferrari' }]
    const payload = fromPlain(Author, { id: 1, extra })
    expect(payload.extra).toEqual(extra)
    expect(toPlain(Author.make(payload)).extra).toEqual(extra)
  })

  it('refuses what is no record, or is cyclic', () => {
    const cyclic = { id: 1, written_books: [] }
    cyclic.written_books.push(cyclic)
    expect(thrown(() => fromPlain(Author, 'x')).code).toBe('NOT_A_RECORD')
    expect(thrown(() => fromPlain(Author, { written_books: [true] })).code).toBe('NOT_A_RECORD')
    expect(thrown(() => fromPlain(Author, cyclic))).toMatchObject({ code: 'CYCLIC_VALUE', entity: 'authors' })
  })
})

describe('toPlain', () => {
  it('maps back, through the relations that are loaded', () => {
    const authors = createStore().repo(Author)
    authors.save(fromPlain(Author, api))
    expect(toPlain(authors.with('books').with('prizes').first())).toStrictEqual({
      id: 1,
      full_name: 'Ursula',
      e_mail: null,
      born_at: new Date(api.born_at),
      extra: null,
      written_books: [{ id: 5, author_id: 1, price: 1250 }],
      prizes: [{ id: 'hugo', pivot: { authorId: 1, prizeId: 'hugo', won_in: 1970 } }],
    })
  })

  it('runs no transform for a field that is absent', () => {
    const authors = createStore().repo(Author)
    authors.save({ id: 1 })
    expect(toPlain(authors.makeHidden(['fullName', 'bornAt', 'extra']).get())).toStrictEqual([{ id: 1, e_mail: null }])
  })
})
