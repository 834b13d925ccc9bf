import { DateCast, Model } from 'rxjs-entity-store'
import type { RecordOf } from 'rxjs-entity-store'
import { onDemand } from 'rxjs-entity-store/sync'

export const STATUSES = ['open', 'paid', 'shipped']

export class Product extends Model {
  static override entity = 'products'
  static override fields() {
    return { id: this.uid(), name: this.string(''), price: this.number(0) }
  }
}

export class Tag extends Model {
  static override entity = 'tags'
  static override fields() {
    return { id: this.uid(), name: this.string('') }
  }
}

export class OrderTag extends Model {
  static override entity = 'orderTags'
  static override primaryKey = ['orderId', 'tagId']
  static override fields() {
    return { orderId: this.string(''), tagId: this.string('') }
  }
}

export class Line extends Model {
  static override entity = 'lines'
  static override fields() {
    return {
      id: this.uid(),
      orderId: this.string(''),
      productId: this.string(''),
      quantity: this.number(1),
      product: this.belongsTo(Product, 'productId'),
    }
  }
}

export class Order extends Model {
  static override entity = 'orders'
  static override fields() {
    return {
      id: this.uid(),
      customer: this.string(''),
      status: this.string('open'),
      note: this.string(''),
      lines: this.hasMany(Line, 'orderId').onDelete('cascade'),
      tags: this.belongsToMany(Tag, OrderTag, 'orderId', 'tagId').onDelete('cascade'),
      // The server sets these three. Amounts are in cents.
      number: this.number(0),
      placedAt: this.attr<Date>(() => new Date()),
      total: this.number(0),
    }
  }
  static override casts() {
    return { placedAt: DateCast }
  }
}

export type OrderRecord = RecordOf<typeof Order>

/** The store holds every product and tag, but only the orders that a page shows. Lines come inside their order. */
export const orderModels = [Product, Tag, onDemand(Order)]
