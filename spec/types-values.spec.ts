import { describeLines } from './support/typescript'

const SHARED = `
  import type { Dayjs } from 'dayjs'
  import type Decimal from 'decimal.js'
  import type { DateTime } from 'luxon'
  import type { Collection, Element, InferFields, Item, PayloadInput } from 'rxjs-entity-store'
  class Secret { #text = ''; reveal() { return this.#text } }
  interface Values { day: Dayjs; time: DateTime; price: Decimal; secret: Secret; url: URL; blob: Blob; file: File;
    scores: Map<string, number>; flags: Set<string>; link: { href: string; rels: string[] } }
  type Json = string | number | null | Json[] | { [name: string]: Json }
  declare const values: Values
  const orders = store.repo(Order)
  const order$ = store.select(Order)`

const NAMES = ['day', 'time', 'price', 'secret', 'url', 'blob', 'file', 'scores', 'flags']

const MODELS = {
  'static fields': `
    interface Order extends InferFields<typeof Order> {}
    class Order extends Model {
      static entity = 'orders'
      static fields() {
        return { id: this.uid(), note: this.string(''), count: this.number(0), at: this.attr<Date | null>(null),
          ${NAMES.map((name) => `${name}: this.attr<Values['${name}']>()`)}, link: this.attr<Values['link']>(), json: this.attr<Json>(null),
          shop: this.belongsTo(Shop, 'shopId'), lines: this.hasMany(Line, 'orderId') }
      }
      get label() { return this.note.trim() + this.shop?.title }
      total() { return this.lines.reduce((sum, line) => sum + line.amount, 0) }
    }
    interface Shop extends InferFields<typeof Shop> {}
    class Shop extends Model {
      static entity = 'shops'
      static fields() { return { name: this.string(''), orders: this.hasMany(() => Order, 'shopId'), parent: this.belongsTo(Shop, 'parentId') } }
      get title() { return this.name + this.orders.length + this.parent?.name }
    }
    class Line extends Model {
      static entity = 'lines'
      static primaryKey = ['orderId', 'position']
      static fields() { return { amount: this.number(0), order: this.belongsTo(Order, 'orderId') } }
    }
    ${SHARED}`,
  decorators: `
    class Order extends Model {
      static entity = 'orders'
      @Uid() id!: string
      @Str('') note!: string
      @Num(0) count!: number
      @Attr(null) at!: Date | null
      ${NAMES.slice(0, -2)
        .map((name) => `@Attr() ${name}!: Values['${name}']`)
        .join('\n')}
      @Attr() scores!: ReadonlyMap<string, number>
      @Attr() flags!: ReadonlySet<string>
      @Attr() link!: { readonly href: string; readonly rels: readonly string[] }
      @Attr(null) json!: Json
      @BelongsTo(() => Shop, 'shopId') shop!: Shop | null
      @HasMany(() => Line, 'orderId') lines!: Line[]
      get label() { return this.note }
      total() { return 0 }
    }
    class Shop extends Model { static entity = 'shops'; @Str('') name!: string; @HasMany(() => Order, 'shopId') orders!: Order[] }
    class Line extends Model { static entity = 'lines'; static primaryKey = ['orderId', 'position']; @Num(0) amount!: number }
    ${SHARED}`,
}

const RIGHT = [
  `orders.where('at', '>', '2024-01-01').where('at', '<', Date.now()).where('note', '>', new Date()).where('count', '>=', '12').whereIn('count', ['1', 2])`,
  `order$.pipe(where('at', '>', of('2024-01-01')), where('note', new Date()), where('count', '12'), where('price', '>', 10))`,
  ...['day', 'time', 'price'].map(
    (name) =>
      `for (const value of [1, 'text', new Date(), values.${name}]) orders.where('${name}', '>', value).update({ ${name}: value })`,
  ),
  `orders.save({ shop: 5, lines: [[1, 2], { amount: 3 }], count: '' }); store.repo(Shop).insert({ orders: [1, 'b', { shop: 5 }] })`,
  `Order.make({ shop: 5 }); orders.update(1, { shop: 5 }); orders.updateOrCreate({ id: 1 }, { shop: 5 })`,
  `const input: PayloadInput<Order> = { shop: 5, price: '1.50' }; orders.save([input])`,
  `const read: Omit<Values, 'scores' | 'flags' | 'link'> = orders.find(1)!`,
  `const { scores, flags } = orders.find(1)!; const score: number | undefined = scores.get('a'); orders.save({ scores, flags })`,
  `orders.save(values); orders.save({ scores: values.scores as ReadonlyMap<string, number> }); orders.save(orders.find(1)!)`,
  `const payload: Payload<Order> = values; payload.day?.format(); payload.price?.plus(1); payload.secret?.reveal()`,
  `orders.update(1, (draft) => { const read: Values = draft; ${NAMES.map((name) => `draft.${name} = values.${name}`).join('; ')} })`,
  `orders.update(1, (draft) => { draft.scores.set('a', 1); draft.flags.add('a'); draft.link.rels.push('me'); draft.price = draft.price.plus(1) })`,
  `orders.save({ json: { a: [1] } }); orders.update(1, (draft) => { draft.json = [{ a: null }] }); orders.where('json.a.0', 1)`,
  `orders.where('scores.a', 1).where('flags.size', 1).where('url.host', 'example.com').orderBy('file.name').orderBy('time.year')`,
  `order$.pipe(whereAny(where('note', 'a'), whereAll(where('count', '>', 1), whereNull('at'))), orderByKeys(of([2, 1])), map(([o]) => o.note.length))`,
  `orders.whereGroup((q) => q.where('note', 'a').orWhere('count', 1)).orderByKeys([2, 1]).first()?.note.length`,
  `combineQueries({ all: order$, count: orders.count$() }).subscribe(({ all, count }) => all[count].note.length)`,
  `combineQueries([order$, orders.count$()]).subscribe(([all, count]) => all[count].note.length)`,
  `createORM({ model: { withMeta: true } }).repo(Order).first()?.note.length`,
  `const all: Collection<Order> = orders.all(); const one: Item<Order> = orders.find(1); const any: [Collection, Item] = [all, one]`,
  `const element: Element = { note: 'a' }; const saved: Order = orders.save(element); orders.save([element]).length; orders.save(JSON.parse('') as Element).note`,
  `orders.insert({ note: 'a' } as Element); orders.update(1, {} as Element); Order.make({} as Element); new Order({} as Element)`,
  `const order: Order = orders.with('shop').find(1)!; const shop: Shop | null = order.shop; same(order.label)<string>(); same(order.total())<number>()`,
  `class Rush extends Order { static fields() { return { ...Order.fields(), fee: this.number(0) } } get due() { return this.total() + this.fee } }; interface Rush extends InferFields<typeof Rush> {}`,
  `orders.where('label', 'a').orderBy('shop.name'); same(new Order().note)<string>()`,
]

const WRONG = [
  `orders.where('count', 'old')`,
  `orders.where('count', '>=', 'old')`,
  `orders.where('note', 1)`,
  `orders.where('at', true)`,
  `orders.where('secret', 'text')`,
  `orders.save({ price: true })`,
  `orders.save({ shop: true })`,
  `orders.save({ lines: 5 })`,
  `orders.save({ lines: [1, { amuont: 3 }] })`,
  `orders.save({ shop: { orders: [{ shop: { nmae: 'a' } }] } })`,
  `orders.find(1)!.scores.set('a', 1)`,
  `orders.find(1)!.flags.clear()`,
  `orders.find(1)!.link.rels.push('me')`,
  `orders.find(1)!.note = 'a'`,
  `order$.pipe(whereAny(where('note', 'a'), whereAll(where('cuont', 1))))`,
  `orders.whereGroup((q) => q.where('cuont', 1))`,
  `const shop: Item<Shop> = orders.find(1)`,
]

describe('values', () => describeLines(MODELS, RIGHT, WRONG))

describe('hooks under noImplicitOverride', () =>
  describeLines(
    { 'no set-up': '' },
    [
      `class A extends Model { static override saving() {} }`,
      `class A extends Model { declare name: string; static saving(draft: Draft<A>) { return draft.name !== '' } }`,
      `class A extends Model { static override saving(draft: Draft<A>) { return super.saving(draft) } }`,
    ],
    [`class A extends Model { static override svaing() {} }`],
    { noImplicitOverride: true },
  ))
