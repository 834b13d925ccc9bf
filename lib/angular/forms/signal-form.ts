import { untracked } from '@angular/core'
import type { Signal } from '@angular/core'
import { isObject } from '../../values/leaf.js'
import type { Data } from '../../values/leaf.js'
import type { FormEditor } from './form-editor.js'
import type { ControlPath } from './save-messages.js'

/** An error that a failed save has put on a field of a signal form. */
export interface ServerError {
  readonly kind: 'server'
  readonly message: string
}

/** The part of a signal form's `FieldState` that is used. Where there are two names, the second is that of 21.0. */
interface FieldStateLike {
  readonly value: Signal<unknown>
  readonly disabled: Signal<boolean>
  readonly readonly: Signal<boolean>
  readonly hidden: Signal<boolean>
  readonly formFieldBindings?: Signal<readonly unknown[]>
  readonly fieldBindings?: Signal<readonly unknown[]>
  reset(): void
}

type FieldTreeLike = (() => FieldStateLike) & { readonly [name: string]: FieldTreeLike | undefined }

/** The validator for `validateTree` that puts an editor's messages on the fields of a signal form. */
export function serverErrorsOf(editor: FormEditor): (context: object) => ServerError[] {
  const known = new WeakSet<FieldTreeLike>()
  return (context) => {
    const root = ((context as Data).fieldTree ?? (context as Data).field) as FieldTreeLike
    if (!known.has(root)) {
      known.add(root)
      const view = { shows: (path: ControlPath) => isShown(fieldAt(root, path)), markAsPristine: () => root().reset() }
      untracked(() => editor.views.update((views) => [...views, view]))
    }
    return editor.messages().flatMap(({ text: message, path }) => {
      const field = path && fieldAt(root, path)
      // An error blocks submit() until it goes. No edit reaches a field without a control, so any edit lifts its error.
      if (!field || (!isBound(field) && editor.shape.differs(editor.failure()!.value, editor.value()))) return []
      return [{ kind: 'server' as const, message, fieldTree: field, field }]
    })
  }
}

/** A path may go on inside a value that one control edits whole, such as a list of keys. */
function fieldAt(field: FieldTreeLike | undefined, [name, ...rest]: ControlPath): FieldTreeLike | undefined {
  if (typeof field !== 'function') return undefined
  if (name === undefined || isBound(field) || !isObject(field().value())) return field
  return fieldAt(field[name], rest)
}

function isBound(field: FieldTreeLike): boolean {
  const { formFieldBindings, fieldBindings } = field()
  return ((formFieldBindings ?? fieldBindings)?.().length ?? 0) > 0
}

/** Angular gives no errors to a field that cannot be edited. */
function isShown(field: FieldTreeLike | undefined): boolean {
  return !!field && isBound(field) && !field().disabled() && !field().readonly() && !field().hidden()
}
