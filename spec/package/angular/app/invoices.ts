import { Component, inject, Injector, signal } from '@angular/core'
import { toSignal } from '@angular/core/rxjs-interop'
import { ENTITY_STORE, injectLink, injectResource, injectStore, requestsSent } from 'rxjs-entity-store/angular'
import { Invoice } from './models'

@Component({
  selector: 'app-invoices',
  template: `<h1>{{ unpaid.status() }}: {{ unpaid.value().length }} unpaid, {{ status().pending }} unsaved</h1>
    <button (click)="pay()">{{ label() }}</button>`,
})
export class Invoices {
  private readonly injector = inject(Injector)
  private readonly reads = injectStore().repo(Invoice)
  private readonly writes = inject(ENTITY_STORE).repo(Invoice)
  readonly label = signal('Pay')
  readonly status = toSignal(injectLink().status$, { requireSync: true })
  readonly unpaid = injectResource(() => this.reads.where('paid', false))

  async pay() {
    this.writes.update('1', { paid: true })
    await requestsSent({ inject: (token) => this.injector.get(token) })
    this.label.set('Sent')
  }
}
