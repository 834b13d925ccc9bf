import { completions, describeLines } from './support/typescript'

const STREAMS = `
  interface Address { city: string; geo: { lat: number } | null }
  const [books, shelves] = [store.repo(Book), store.repo(Shelf)]
  const book$ = store.select(Book)
  declare const column: string
  declare const sort: { active: string; direction: 'asc' | 'desc' | '' }`

const MODELS = {
  'static fields': `
    class Book extends Model {
      static entity = 'books'
      static fields() {
        return { id: this.uid(), title: this.string(''), pages: this.number(0), tags: this.attr<string[]>([]), extra: this.attr(null),
          address: this.attr<Address | null>(null), counts: this.attr<Record<string, number>>({}), shelf: this.belongsTo(Shelf, 'shelfId'),
          readers: this.belongsToMany(Reader, Loan, 'bookId', 'readerId'), fans: this.belongsToMany(Reader, Loan, 'bookId', 'readerId').as('loan') }
      }
    }
    class Shelf extends Model {
      static entity = 'shelves'
      static fields() { return { name: this.string(''), room: this.belongsTo(Room, 'roomId'), books: this.hasMany(Book, 'shelfId') } }
    }
    class Room extends Model { static entity = 'rooms'; static fields() { return { name: this.string(''), floor: this.number(0) } } }
    class Reader extends Model { static entity = 'readers'; static fields() { return { name: this.string('') } } }
    class Loan extends Model { static entity = 'loans'; static fields() { return { level: this.number(0) } } }
    ${STREAMS}`,
  decorators: `
    class Book extends Model {
      static entity = 'books'
      @Uid() id!: string
      @Str('') title!: string
      @Num(0) pages!: number
      @Attr([]) tags!: string[]
      @Attr(null) extra!: unknown
      @Attr(null) address!: Address | null
      @Attr({}) counts!: Record<string, number>
      @BelongsTo(() => Shelf, 'shelfId') shelf?: Shelf | null
      @BelongsToMany(() => Reader, () => Loan, 'bookId', 'readerId') readers!: (Reader & { pivot: Loan })[]
      @BelongsToMany(() => Reader, { as: 'loan', model: () => Loan }, 'bookId', 'readerId') fans!: Reader[]
    }
    class Shelf extends Model {
      static entity = 'shelves'
      @Str('') name!: string
      @BelongsTo(() => Room, 'roomId') room!: Room | null
      @HasMany(() => Book, 'shelfId') books!: Book[]
    }
    class Room extends Model { static entity = 'rooms'; @Str('') name!: string; @Num(0) floor!: number }
    class Reader extends Model { static entity = 'readers'; @Str('') name!: string }
    class Loan extends Model { static entity = 'loans'; @Num(0) level!: number }
    ${STREAMS}`,
}

/** Every use of a field's name. */
const usesOf = (name) => [
  ...['where', 'orWhere'].flatMap((method) =>
    [`(${name}, 1)`, `(${name}, '>', 1)`, `(${name}, (value) => value)`].map((call) => `books.${method}${call}`),
  ),
  ...['whereIn', 'orWhereIn', 'whereNotIn', 'orWhereNotIn'].map((method) => `books.${method}(${name}, [1])`),
  ...['whereLike', 'orWhereLike'].map((method) => `books.${method}(${name}, 'a%')`),
  ...'whereNull orWhereNull whereNotNull orWhereNotNull orderBy groupBy sum sum$ avg avg$ min min$ max max$'
    .split(' ')
    .map((method) => `books.${method}(${name})`),
  `books.groupBy('title', ${name})`,
  ...[
    ...[`where(${name}, 1)`, `where(${name}, '>', 1)`, `where(${name}, (value) => value)`, `whereLike(${name}, 'a%')`],
    ...[`whereIn(${name}, [1])`, `whereNotIn(${name}, [1])`, `groupRowsBy('title', ${name})`],
    ...'whereNull whereNotNull orderBy sumOf avgOf minOf maxOf'.split(' ').map((operator) => `${operator}(${name})`),
  ].map((operator) => `book$.pipe(${operator})`),
]

const hidingsOf = (name) =>
  ['makeHidden', 'makeVisible'].flatMap((verb) =>
    [name, `['title', ${name}]`].flatMap((given) => [`books.${verb}(${given})`, `book$.pipe(${verb}(${given}))`]),
  )

const RIGHT = [
  ...usesOf('column'),
  ...usesOf(`'shelf.room.floor'`),
  ...hidingsOf('column'),
  `books.orderBy(sort.active, sort.direction); book$.pipe(orderBy(sort.active, sort.direction))`,
  `books.with(column, (q) => q.where('anything', 1)).has(column).whereHas(column).doesntHave(column); books.attach(1, column, 2)`,
  `book$.pipe(include(column, where('anything', 1)), whereHas(column), whereDoesntHave(column))`,
  `books.where('address.city', 'Oslo').where('address.geo.lat', '>', 59).where('address.city.length', 4).where('counts.any', 1)`,
  `books.where('tags.0', 'new').where('tags.length', 2).where('extra.any.thing', true).where('_meta.createdAt', '>', 0)`,
  'books.where(`address.${column}`, 1).where(`tags.${Number(column)}`, "new")',
  `books.orderBy('shelf.name').orderBy('shelf.room.name').orderBy('shelf.books.length').orderBy('shelf._meta.updatedAt')`,
  `shelves.where('books.length', '>', 1)`,
  `books.with('readers', (q) => q.where('pivot.level', 2)).whereHas('fans', (q) => q.whereGroup((g) => g.where('loan.level', 2)).orderBy('loan.level'))`,
  `book$.pipe(include('readers', orderBy('pivot.level')), include('fans', whereAny(where('loan.level', 2))), whereHas('fans', where('loan.level', 2)))`,
  `same(books.max('shelf.room.floor'))<number | null>(); same(books.max('pages'))<number | null>(); same(books.max(column))<unknown>()`,
  `same(book$.pipe(minOf('address.city')))<Observable<string | null>>()`,
  `books.where('address.city', (city) => same(city)<string | undefined>()).where('tags.length', (length) => length > 1)`,
]

const WRONG = [
  ...usesOf(`'pgaes'`),
  ...usesOf(`'shelf.room.flor'`),
  ...hidingsOf(`'pgaes'`),
  ...[
    'adress.city',
    'address.ctiy',
    'address.geo.lng',
    'address.',
    'pages.length',
    'tags.first',
    'tags.map',
    '_meta.created',
  ]
    .concat('shelf', 'shelf.room', 'shelf.books', 'shelf.books.title', 'shelf.books.0', 'shelf.$getKey', 'loan.level')
    .map((path) => `books.orderBy('${path}')`),
  `books.where('address.city', 1)`,
  `books.where('shelf.room.floor', 'high')`,
  `book$.pipe(where('tags.length', '>', 'long'))`,
  `books.orderBy(column ? 'title' : 'pgaes')`,
  `books.with('readers', (q) => q.where('pivot.levle', 2))`,
  `books.with('readers', (q) => q.where('pviot.level', 2))`,
  `books.with('fans', (q) => q.where('nmae', 2))`,
  `book$.pipe(include('readers', where('pivot.level', 'high')))`,
  `books.has('shelve')`,
]

describeLines(MODELS, RIGHT, WRONG)

it('lets an editor offer the names of fields and relations', () => {
  const fields = [`books.where('', 1)`, `books.orderBy('')`, `book$.pipe(where('', 1))`, `book$.pipe(sumOf(''))`]
  const relations = [`books.with('')`, `book$.pipe(include(''))`]
  expect(
    completions(MODELS.decorators, [...fields, ...relations, `book$.pipe(include('shelf', orderBy('')))`]),
  ).toEqual([
    ...fields.map(() => ['address', 'counts', 'extra', 'id', 'pages', 'tags', 'title']),
    ...relations.map(() => ['fans', 'readers', 'shelf']),
    ['name'],
  ])
}, 120_000)
