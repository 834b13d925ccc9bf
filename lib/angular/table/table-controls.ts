import { ChangeDetectorRef, computed, signal, untracked } from '@angular/core'
import type { Injector, Signal } from '@angular/core'
import { defer, distinctUntilChanged, startWith, Subject, tap } from 'rxjs'
import type { Observable } from 'rxjs'
import { appEffect } from '../app-effect.js'
import type { TablePosition, TableSort } from './table-position.js'

/** The part of Material's `MatSort` that is used. */
export interface SortLike {
  /** The id of the column that is sorted by. */
  active: string
  /** Its direction, or `''`. */
  direction: TableSort['direction']
  /** Emits when a header is clicked. */
  readonly sortChange: Observable<unknown>
  /** Emits once its inputs are set. */
  readonly initialized: Observable<unknown>
}

/** The part of Material's `MatPaginator` that is used. */
export interface PaginatorLike {
  /** The page that is shown, from 0. */
  pageIndex: number
  /** The rows on a page. */
  pageSize: number
  /** The rows on all pages. */
  length: number
  /** Emits when the user picks a page or a size. */
  readonly page: Observable<unknown>
  /** Emits once its inputs are set. */
  readonly initialized: Observable<unknown>
}

interface Binding<Control> {
  changesOf(control: Control): Observable<unknown>
  /** Takes over the inputs of the first control. A template may make a control anew, as inside an `@if`. */
  adopt(control: Control): void
  /** Takes over what the user has picked. */
  read(control: Control): void
  /** Shows the table's position, and is run again when that changes. */
  write(control: Control): void
}

/** See `follow` for the signal that it returns. */
export function followSort(
  injector: Injector,
  sort: (() => SortLike | undefined) | undefined,
  position: TablePosition,
): Signal<boolean> {
  return follow(injector, sort, {
    changesOf: ({ sortChange }) => sortChange,
    adopt: (control) => position.adoptSort(control),
    read: (control) => position.sortBy(control),
    write(control) {
      const { active, direction } = position.sort()
      if ((control.active ?? '') === active && control.direction === direction) return
      // The headers hear of a sort that is set from outside as they do of a changed input.
      untracked(() => (Object.assign(control, { active, direction }) as { ngOnChanges?(): void }).ngOnChanges?.())
    },
  })
}

/** See `follow` for the signal that it returns. */
export function followPaginator(
  injector: Injector,
  paginator: (() => PaginatorLike | undefined) | undefined,
  position: TablePosition,
  total: Signal<number>,
): Signal<boolean> {
  return follow(injector, paginator, {
    changesOf: ({ page }) => page,
    adopt: ({ pageIndex, pageSize }) => position.adoptPage(pageIndex, pageSize),
    read: ({ pageIndex, pageSize }) => position.goTo(pageIndex, pageSize),
    write(control) {
      const shown = { length: total(), pageIndex: position.pageIndex(), pageSize: position.pageSize() }
      untracked(() => Object.assign(control, shown))
    },
  })
}

/** Makes the `connect` of a data source. */
export function connectTable<Row>(
  injector: Injector,
  rows: Signal<readonly Row[]>,
): (table?: object) => Observable<readonly Row[]> {
  const changes = new Subject<readonly Row[]>()
  appEffect(injector, () => {
    const shown = rows()
    untracked(() => changes.next(shown))
  })
  const ownView = injector.get(ChangeDetectorRef, null)
  return (table) => {
    // A table that gets new rows does not mark its view. A source that lives in a service has only the table's to mark.
    const view = (table as { _changeDetectorRef?: ChangeDetectorRef } | undefined)?._changeDetectorRef ?? ownView
    return defer(() => changes.pipe(startWith(untracked(rows)))).pipe(
      distinctUntilChanged(),
      tap(() => view?.markForCheck()),
    )
  }
}

/**
 * Keeps a control of the view and a table's position in step. The signal that it returns is true while the first such
 * control exists without its inputs, since a request that was made then would be for the wrong page.
 */
function follow<Control extends { readonly initialized: Observable<unknown> }>(
  injector: Injector,
  find: (() => Control | undefined) | undefined,
  binding: Binding<Control>,
): Signal<boolean> {
  const initialized = signal<Control | undefined>(undefined)
  appEffect(injector, (onCleanup) => {
    const control = find?.()
    if (!control) return
    const start = (): void => {
      if (!initialized()) binding.adopt(control)
      initialized.set(control)
    }
    const subscription = untracked(() => control.initialized.subscribe(() => untracked(start)))
    subscription.add(binding.changesOf(control).subscribe(() => untracked(() => binding.read(control))))
    onCleanup(() => subscription.unsubscribe())
  })
  appEffect(injector, () => {
    const control = initialized()
    if (control) binding.write(control)
  })
  return computed(() => !initialized() && find?.() !== undefined)
}
