import { Component, inject, input } from '@angular/core'
import { NonNullableFormBuilder, ReactiveFormsModule, Validators } from '@angular/forms'
import type { RecordOf } from 'rxjs-entity-store'
import { bindForm, injectEditSession } from 'rxjs-entity-store/angular'
import { Order } from './models'

@Component({
  selector: 'app-reactive-form',
  imports: [ReactiveFormsModule],
  template: `<h1>Resolved as {{ order().title }}</h1>
    <form [formGroup]="form" (ngSubmit)="edit.save()">
      <input formControlName="title" />
      <p role="alert">{{ form.controls.title.getError('server') }}</p>
      <p role="status">{{ edit.dirty() || edit.saving() ? 'Unsaved' : 'Saved as ' + edit.record()?.title }}</p>
      <button>Save</button>
    </form>`,
})
export class ReactiveForm {
  readonly id = input<string>()
  readonly order = input.required<RecordOf<typeof Order>>()
  readonly edit = injectEditSession(Order, () => this.id())
  readonly form = inject(NonNullableFormBuilder).group({ title: ['', Validators.required] })

  constructor() {
    bindForm(this.edit, this.form)
  }
}
