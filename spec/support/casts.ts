import dayjs from 'dayjs'
import Decimal from 'decimal.js'
import { DateTime } from 'luxon'
import { CastAttribute, Model } from 'rxjs-entity-store'

// Casts as users write them. Some take only their own class, and so break if they are given any other form.

export class SetCast extends CastAttribute {
  get = (list) => new Set(list)
  set = (set) => [...set]
}

export class DayjsCast extends CastAttribute {
  get = (text) => dayjs(text)
  set = (day) => dayjs(day).toISOString()
}

/** It stores another form than the instance's JSON. */
export class LuxonCast extends CastAttribute {
  get = (millis) => DateTime.fromMillis(millis, { zone: 'utc' })
  set = (time) => time.toMillis()
}

export class DecimalCast extends CastAttribute {
  get = (text) => new Decimal(text)
  set = (amount) => String(amount)
}

/** It shows nothing of what it holds, and can be changed in place. */
export class Money {
  #cents
  constructor(cents) {
    this.#cents = cents
  }
  get cents() {
    return this.#cents
  }
  add(cents) {
    this.#cents += cents
  }
}

export class MoneyCast extends CastAttribute {
  get = (cents) => new Money(cents)
  set = (money) => money.cents
}

export class CentsCast extends CastAttribute {
  get = (cents) => cents / 100
  set = (amount) => Math.round(amount * 100)
}

/** A model of `items`, whose field `value` has this cast and this mutator. */
export function modelWith({ cast = undefined, mutator = undefined, field = (model) => model.attr(null) }) {
  return class Item extends Model {
    static entity = 'items'
    static fields() {
      return { id: this.uid(), value: field(this), count: this.number(0) }
    }
    static casts = () => (cast ? { value: cast } : {})
    static mutators = () => (mutator ? { value: mutator } : {})
  }
}
