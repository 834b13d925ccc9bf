import { describeLines } from './support/typescript'

const FORM = `
  import { FormArray, FormControl, FormGroup } from '@angular/forms'
  import { applyEach, form, min, required, validateTree } from '@angular/forms/signals'
  import type { Field } from '@angular/forms/signals'
  import { bindForm, injectEditSession } from 'rxjs-entity-store/angular'
  const edit = injectEditSession(Order, () => 1, { with: ['lines', 'customer'], withKeys: ['tags'] })
  const order = form(edit.value)`

const MODELS = {
  'static fields': `
    class Order extends Model {
      static fields() {
        return { id: this.uid(), ref: this.string(''), note: this.string(null), discount: this.number(null),
          paid: this.boolean(false), labels: this.attr<string[]>([]), lines: this.hasMany(Line, 'orderId').optional(),
          customer: this.belongsTo(Tag, 'customerId'), tags: this.belongsToMany(Tag, Pivot, 'orderId', 'tagId') }
      }
      cancel() {}
    }
    class Line extends Model {
      static fields() { return { id: this.uid(), qty: this.number(1), order: this.belongsTo(Order, 'orderId') } }
    }
    class Tag extends Model { static fields() { return { id: this.uid(), name: this.string('') } } }
    class Pivot extends Model { static fields() { return { level: this.number(0) } } }
    const roles = form(injectEditSession(Order, () => 1, { with: ['tags'] }).value)
    const level: Field<number> = roles.tags[0].pivot.level
    ${FORM}`,
  decorators: `
    class Order extends Model {
      @Uid() id!: string | number
      @Str('') ref!: string
      @Str(null) note!: string | null
      @Num(null) discount!: number | null
      @Attr(false) paid!: boolean
      @Attr([]) labels!: string[]
      @HasMany(() => Line, 'orderId') lines?: Line[]
      @BelongsTo(() => Tag, 'customerId') customer?: Tag | null
      @HasMany(() => Tag, 'orderId') tags!: Tag[]
      cancel() {}
    }
    class Line extends Model {
      @Uid() id!: string | number
      @Num(1) qty!: number
      @BelongsTo(() => Order, 'orderId') order?: Order | null
    }
    class Tag extends Model { @Str('') name!: string }
    ${FORM}`,
}

describe('the types of a form', () =>
  describeLines(
    MODELS,
    [
      // A template checks the type of a field's value against the kind of its input.
      'same(order.note().value())<string>()',
      'same(order.discount().value())<number | null>()',
      'same(order.paid().value())<boolean>()',
      'same(order.labels().value())<string[]>()',
      'same(order.tags().value())<(string | number)[]>()',
      'for (const line of order.lines) same(line.qty().value())<number>()',
      'same(edit.value().customer?.name)<string | undefined>()',
      'form(edit.value, (path) => { required(path.ref); applyEach(path.lines, (line) => min(line.qty, 1)); validateTree(path, edit.serverErrors) })',
      "edit.add('lines', { qty: 2 }); edit.move('lines', 0, 1); edit.remove('customer', 0)",
      'edit.save().then((saved) => same(saved)<RecordOf<typeof Order> | undefined>())',
      'same(injectEditSession(Order).value().ref)<string>()',
      "injectEditSession(Order, () => null, { with: ['lines'], withKeys: ['tags'], positions: { lines: 'qty' }, initial: () => ({ ref: 'A', tags: [1], lines: [{ qty: 2 }] }) })",
      'const lines = () => new FormGroup({ qty: new FormControl(1) }); bindForm(edit, new FormGroup({ lines: new FormArray([lines()]) }), { rows: { lines } })',
    ],
    [
      "injectEditSession(Order, () => 1, { with: ['ref'] })",
      "injectEditSession(Order, () => 1, { with: ['lines'], positions: { lines: 'rank' } })",
      'injectEditSession(Order, () => 1, { initial: () => ({ ref: 1 }) })',
      'injectEditSession(Order, 1)',
      'injectEditSession(Order, () => 1).value().lines',
      'edit.value().lines[0].order',
      'edit.value().cancel',
      "edit.add('tags')",
      "edit.add('lines', { qty: 'two' })",
      'bindForm(edit, new FormControl(1))',
      'bindForm(editSession(store, Order, 1), new FormGroup({}))',
    ],
  ))
