import {
  assertInInjectionContext,
  ChangeDetectorRef,
  DestroyRef,
  effect,
  inject,
  Injector,
  signal,
  untracked,
} from '@angular/core'
import type { Signal } from '@angular/core'
import { DefinitionError } from '../../model/errors.js'
import { describeValue } from '../../values/errors.js'
import { isObject } from '../../values/leaf.js'
import type { Data } from '../../values/leaf.js'
import { ControlTree } from './control-tree.js'
import { childrenOf, controlAt } from './controls.js'
import type { FormControlLike, FormGroupLike } from './controls.js'
import type { FormEditor, FormView } from './form-editor.js'
import { editors } from './inject-edit-session.js'
import type { ControlPath } from './save-messages.js'

/** How `bindForm` makes the controls of a `FormArray`. */
export interface BindFormOptions {
  /** By the name of each `FormArray`: a function that makes the control for one row. A nested one has a path, such as `address.phones`. */
  readonly rows?: Readonly<Record<string, () => FormControlLike>>
  /** For use outside an injection context. */
  readonly injector?: Injector
}

/**
 * Keeps a reactive form and a session of `injectEditSession` in step, until the injector is destroyed. Controls are
 * matched to fields by name. A field whose control is missing or disabled is left as it is. A failed save gives a
 * control the error `server`, whose value is the message.
 */
export function bindForm(
  session: { readonly value: Signal<object>; readonly formErrors: Signal<readonly string[]> },
  group: FormGroupLike,
  options: BindFormOptions = {},
): void {
  const editor = editors.get(session)
  if (!editor || !isObject(group) || !childrenOf(group)) {
    const wrong = editor ? `${describeValue(group)} is no FormGroup` : `${describeValue(session)} is no edit session`
    throw new DefinitionError('BAD_DEFINITION', `${wrong}. Write bindForm(injectEditSession(…), formGroup).`)
  }
  if (!options.injector) assertInInjectionContext(bindForm)
  const injector = options.injector ?? inject(Injector)
  const tree = new ControlTree(editor.shape, options.rows ?? {})
  tree.check(group)
  // A template reads the controls of a FormArray and their errors, and neither is a signal.
  const detector = injector.get(ChangeDetectorRef, null)
  const view = new ReactiveFormView(editor, group, tree, () => detector?.markForCheck())
  untracked(() => editor.views.update((views) => [...views, view]))
  view.sync()
  const edits = group.valueChanges.subscribe(() => view.sync())
  effect(() => view.follow(), { injector })
  injector.get(DestroyRef).onDestroy(() => {
    edits.unsubscribe()
    untracked(() => editor.views.update((views) => views.filter((each) => each !== view)))
  })
}

class ReactiveFormView implements FormView {
  private shown: Data | undefined
  private isSyncing = false
  private messages = new Map<FormControlLike, string>()
  private readonly validated = new WeakSet<FormControlLike>()
  /** Counts the changes to the controls, on which `shows` depends. */
  private readonly changes = signal(0)

  constructor(
    private readonly editor: FormEditor,
    private readonly group: FormGroupLike,
    private readonly tree: ControlTree,
    private readonly render: () => void,
  ) {}

  sync(isForced = false): void {
    // Setting a control reports a change of the form.
    if (this.isSyncing) return
    this.isSyncing = true
    try {
      untracked(() => this.exchange(isForced))
    } finally {
      this.isSyncing = false
    }
  }

  /** For an effect. A value that has come from the controls is not read from them again. */
  follow(): void {
    this.editor.messages()
    if (this.editor.value() === this.shown) untracked(() => this.showMessages())
    else this.sync()
  }

  shows(path: ControlPath): boolean {
    this.changes()
    const control = controlAt(this.group, path)
    return !!control && !control.disabled && !childrenOf(control)
  }

  markAsPristine(): void {
    // A disabled control may still hold an edit that the value lacks.
    this.sync(true)
    this.group.markAsPristine()
    this.group.markAsUntouched()
  }

  mayBeSaved(): boolean {
    if (!hasOwnErrors(this.group)) return true
    this.group.markAllAsTouched()
    this.render()
    return false
  }

  private exchange(isForced: boolean): void {
    const { editor, tree, group } = this
    const [value, base] = [editor.value(), editor.base()]
    if (value !== this.shown || isForced) {
      tree.write(group, value, value, isForced)
      this.render()
    }
    this.shown = tree.read(group, value, base, [value, base]) as Data
    editor.value.set(this.shown)
    this.showMessages()
  }

  private showMessages(): void {
    const [before, texts] = [this.messages, new Map<FormControlLike, Set<string>>()]
    for (const { text, path } of this.editor.messages()) {
      const control = path && controlAt(this.group, path)
      if (control && !control.disabled) texts.set(control, (texts.get(control) ?? new Set<string>()).add(text))
    }
    this.messages = new Map([...texts].map(([control, own]) => [control, [...own].join(' ')]))
    for (const control of new Set([...before.keys(), ...texts.keys()])) {
      const server = this.messages.get(control)
      if (server === before.get(control)) continue
      // Angular drops an error that was only set whenever it validates the control, as when it renders it anew.
      if (!this.validated.has(control)) {
        this.validated.add(control)
        control.addValidators(() => (this.messages.has(control) ? { server: this.messages.get(control) } : null))
      }
      const { server: _, ...others } = control.errors ?? {}
      const errors = server === undefined ? others : { ...others, server }
      control.setErrors(Object.keys(errors).length > 0 ? errors : null)
      if (server !== undefined) control.markAsTouched()
      this.changes.update((count) => count + 1)
      this.render()
    }
  }
}

/** The server's errors do not count, so that a refused save can be repeated. */
function hasOwnErrors(control: FormControlLike): boolean {
  if (control.disabled) return false
  return (
    Object.keys(control.errors ?? {}).some((name) => name !== 'server') ||
    [...(childrenOf(control)?.values() ?? [])].some(hasOwnErrors)
  )
}
