import { Model } from 'rxjs-entity-store'

export class Customer extends Model {
  static override entity = 'customers'
  static override fields() {
    return { id: this.uid(), name: this.string('') }
  }
}

export class Order extends Model {
  static override entity = 'orders'
  static override fields() {
    return {
      id: this.uid(),
      title: this.string(''),
      total: this.number(0),
      customerId: this.string(''),
      customer: this.belongsTo(Customer, 'customerId'),
    }
  }
}

export class Invoice extends Model {
  static override entity = 'invoices'
  static override fields() {
    return { id: this.uid(), paid: this.boolean(false) }
  }
}
