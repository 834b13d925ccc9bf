import { Component, input } from '@angular/core'
import { form, FormField, required, submit, validateTree } from '@angular/forms/signals'
import { injectEditSession } from 'rxjs-entity-store/angular'
import { Order } from './models'

@Component({
  selector: 'app-signal-form',
  imports: [FormField],
  template: `<form novalidate (submit)="$event.preventDefault(); save()">
    <input [formField]="form.title" />
    <p role="alert">{{ form.title().errors().at(0)?.message }}</p>
    <p role="status">{{ edit.dirty() || edit.saving() ? 'Unsaved' : 'Saved as ' + edit.record()?.title }}</p>
    <button>Save</button>
  </form>`,
})
export class SignalForm {
  readonly id = input<string>()
  readonly edit = injectEditSession(Order, () => this.id())
  readonly form = form(this.edit.value, (order) => {
    required(order.title)
    validateTree(order, this.edit.serverErrors)
  })

  save() {
    return submit(this.form, async () => void (await this.edit.save()))
  }
}
