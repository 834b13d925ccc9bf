import { map } from 'rxjs'
import type { Observable } from 'rxjs'
import { Model, orderBy, where } from 'rxjs-entity-store'
import type { Store } from 'rxjs-entity-store'

export class Todo extends Model {
  static override entity = 'todos'
  static override fields() {
    return { id: this.uid(), title: this.string(''), done: this.boolean(false) }
  }
}

export class TodoService {
  readonly open$: Observable<string[]>

  constructor(private readonly store: Store) {
    this.open$ = store.select(Todo).pipe(
      where('done', false),
      orderBy('title'),
      map((todos) => todos.map(({ title }) => title)),
    )
  }

  add(title: string): void {
    this.store.repo(Todo).save({ title })
  }

  finish(id: string): void {
    this.store.repo(Todo).update(id, { done: true })
  }
}
