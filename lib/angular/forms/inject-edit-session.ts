import {
  assertInInjectionContext,
  computed,
  DestroyRef,
  effect,
  inject,
  Injector,
  runInInjectionContext,
  untracked,
} from '@angular/core'
import type { Signal, WritableSignal } from '@angular/core'
import { DefinitionError } from '../../model/errors.js'
import type { ModelClass } from '../../model/model-class.js'
import { schemaOf } from '../../model/schema.js'
import type { FieldName, RecordOf, Related, RelationName } from '../../model/types.js'
import type { FieldErrors } from '../../protocol/transport.js'
import { describeValue } from '../../values/errors.js'
import type { Key } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import { injectStore } from '../store.js'
import { sameValue } from './control-values.js'
import { FormEditor } from './form-editor.js'
import { FormShape } from './form-shape.js'
import type { FormRelation, ShapeOptions } from './form-shape.js'
import type { FormRow, FormValue, ListName } from './form-value.js'
import { serverErrorsOf } from './signal-form.js'
import type { ServerError } from './signal-form.js'

/** What `injectEditSession` edits besides the record's own fields, and how it saves. */
export interface FormSessionOptions<T, Rows extends PropertyKey = never, Keys extends PropertyKey = never> {
  /** The relations whose rows the form edits, such as the lines of an order. */
  readonly with?: readonly Rows[]
  /** The relations that the form has as a list of keys, as a multi-select needs them. */
  readonly withKeys?: readonly Keys[]
  /** Deletes a child that is removed from a relation in `with`. Otherwise it is detached. */
  readonly prune?: boolean
  /** By relation: the number field that stores the order of its rows, as in `{ lines: 'position' }`. */
  readonly positions?: { readonly [K in NoInfer<Rows>]?: FieldName<Related<T, K>> }
  /** The values that a new record starts with, in place of the model's defaults. */
  readonly initial?: () => NoInfer<
    Partial<FormValue<T, never, Keys>> & {
      readonly [K in Rows]?: K extends ListName<T>
        ? readonly Partial<FormRow<Related<T, K>>>[]
        : Partial<FormRow<Related<T, K>>>
    }
  >
  /** `save()` resolves as soon as the store has the changes, as an app that works offline needs. */
  readonly optimistic?: boolean
  /** For use outside an injection context. */
  readonly injector?: Injector
}

/** The state of a form that edits one record. The store sees nothing of the edits until `save()`. */
export interface FormSession<T, Rows extends PropertyKey = never, Keys extends PropertyKey = never> {
  /**
   * A plain copy of the record with the edits, for `form()`. It has the model's defaults until the record is loaded.
   * Whatever the user has not edited follows the store.
   */
  readonly value: WritableSignal<FormValue<T, Rows, Keys>>
  /** `'missing'` means that there is no such record, and `'error'` that it could not be loaded. */
  readonly status: Signal<'loading' | 'ready' | 'missing' | 'error'>
  /** The record as it is stored, without the edits. */
  readonly record: Signal<T | undefined>
  /** Whether the record is still to be created. */
  readonly isNew: Signal<boolean>
  /** Whether there are edits to save. */
  readonly dirty: Signal<boolean>
  /** Whether a save is waiting for the server. */
  readonly saving: Signal<boolean>
  /** Why the last save, or the load, has failed. */
  readonly error: Signal<Error | undefined>
  /** The messages of the last save by their path in `value`, such as `lines.1.qty`. Editing a field clears its own. */
  readonly fieldErrors: Signal<FieldErrors>
  /** The messages that no control shows. Display them with the form. */
  readonly formErrors: Signal<readonly string[]>
  /** For a signal form: `validateTree(root, edit.serverErrors)` puts the messages of a failed save on its fields. */
  readonly serverErrors: (context: object) => ServerError[]
  /**
   * Writes the edits in one transaction, and waits for the server if there is one. It resolves with the saved record,
   * or with undefined if the save has failed. The edits then stay, and can be saved again.
   */
  save(): Promise<T | undefined>
  /** Drops the edits. */
  discard(): void
  /** Drops the edits, and turns to a new record, as for a button "Add another". */
  startNew(): void
  /** Appends a row to a relation. The fields that are not given have their defaults. */
  add<K extends Rows>(relation: K, values?: Partial<FormRow<Related<T, K>>>): void
  /** Takes the row at an index out of a relation. */
  remove(relation: Rows, index: number): void
  /** Moves a row to another index. The order is stored if the relation is in `positions`, or is a `hasManyBy`. */
  move(relation: Rows, from: number, to: number): void
}

/** The editor behind each session. */
export const editors = /* @__PURE__ */ new WeakMap<object, FormEditor>()

/**
 * Edits a record in a form: pass its `value` to a signal form, or use `bindForm` for a reactive one. `key` may read
 * signals, such as a route's input. While it gives null or undefined, the form edits a new record. An on-demand record
 * is fetched, and is held until the injector is destroyed.
 */
export function injectEditSession<
  C extends ModelClass,
  const Rows extends RelationName<RecordOf<C>> = never,
  const Keys extends RelationName<RecordOf<C>> = never,
>(
  model: C,
  key: () => Key | null | undefined = () => undefined,
  options: FormSessionOptions<RecordOf<C>, Rows, Keys> = {},
): FormSession<RecordOf<C>, NoInfer<Rows>, NoInfer<Keys>> {
  if (typeof key !== 'function') {
    const reason = `${describeValue(key)} is no function. Write injectEditSession(Model, () => key).`
    throw new DefinitionError('BAD_DEFINITION', reason)
  }
  if (!options.injector) assertInInjectionContext(injectEditSession)
  const injector = options.injector ?? inject(Injector)
  const shape = new FormShape(runInInjectionContext(injector, injectStore), schemaOf(model), options as ShapeOptions)
  const editor = new FormEditor(shape, () => (options.initial?.() ?? {}) as Data, options.optimistic === true)

  // A component's inputs cannot be read before its first check, so the key is read by an effect or by the first action.
  const wanted = computed(() => key() ?? undefined, { equal: sameValue })
  let opened: { readonly key: Key | undefined } | undefined

  const followKey = (): void => {
    const [last, next] = [opened, wanted()]
    if (editor.isDestroyed || (last && sameValue(last.key, next))) return
    opened = { key: next }
    // An app often goes to the route of the record that the form has just created.
    if (next === undefined || !editor.isAbout(next)) untracked(() => editor.open(next, !last))
  }
  const act = <R>(action: () => R): R => untracked(() => (followKey(), action()))
  effect(followKey, { injector })
  // Nothing that one user has typed or loaded is left in the form for the next.
  const resets = shape.database.forgotten.subscribe((tables) => {
    if (opened && shape.tables.some((table) => tables.has(table))) untracked(() => editor.open(opened!.key))
  })
  injector.get(DestroyRef).onDestroy(() => {
    resets.unsubscribe()
    untracked(() => editor.destroy())
  })

  const editRows = (name: string, edit: (rows: unknown[], each: FormRelation, value: Data) => unknown): void => {
    const each = shape.relation(name)
    if (!each || each.asKeys) {
      const reason = 'the form has no such rows. Add the relation to `with`.'
      throw new DefinitionError('BAD_DEFINITION', reason, { entity: shape.schema.entity, field: name })
    }
    const change = (value: Data): Data => {
      const rows = shape.itemsOf(each, value)
      edit(rows, each, value)
      return { ...value, [name]: each.relation.many ? rows : (rows.at(-1) ?? null) }
    }
    act(() => editor.update(change))
  }
  const session = {
    value: editor.value,
    status: editor.status.asReadonly(),
    record: editor.record.asReadonly(),
    isNew: editor.isNew.asReadonly(),
    dirty: editor.dirty,
    saving: editor.saving.asReadonly(),
    error: computed(() => editor.failure()?.error),
    fieldErrors: computed(() => {
      const byPath = new Map<string, string[]>()
      for (const { text, path } of editor.messages()) {
        if (path) byPath.set(path.join('.'), [...new Set([...(byPath.get(path.join('.')) ?? []), text])])
      }
      return Object.fromEntries(byPath)
    }),
    formErrors: computed(() => {
      const unshown = editor.messages().filter(({ path }) => !path || !editor.views().some((view) => view.shows(path)))
      return [...new Set(unshown.map(({ text, path }) => (path ? `${path.join('.')}: ${text}` : text)))]
    }),
    serverErrors: serverErrorsOf(editor),
    save: () => act(() => editor.save()),
    discard: () => act(() => editor.discard()),
    startNew: () => act(() => editor.isDestroyed || editor.open(undefined)),
    add: (name: string, values?: Data) =>
      editRows(name, (rows, each, value) => rows.push(shape.newRow(each, value, values))),
    remove: (name: string, index: number) => editRows(name, (rows) => index in rows && rows.splice(index, 1)),
    move: (name: string, from: number, to: number) =>
      editRows(name, (rows) => from in rows && rows.splice(Math.max(to, 0), 0, ...rows.splice(from, 1))),
  }
  editors.set(session, editor)
  return session as unknown as FormSession<RecordOf<C>, Rows, Keys>
}
