import type { Observable } from 'rxjs'
import type { ControlPath } from './save-messages.js'

/** The part of Angular's `AbstractControl` that is used. */
export interface FormControlLike {
  readonly value: unknown
  readonly valueChanges: Observable<unknown>
  readonly disabled: boolean
  readonly errors: Readonly<Record<string, unknown>> | null
  setValue(value: never): void
  setErrors(errors: Record<string, unknown> | null): void
  addValidators(validator: () => Record<string, unknown> | null): void
  disable(options: { emitEvent: boolean }): void
  markAsTouched(): void
  markAllAsTouched(): void
  markAsUntouched(): void
  markAsPristine(): void
}

/** The part of Angular's `FormGroup` that is used. */
export interface FormGroupLike extends FormControlLike {
  readonly controls: object
}

/** The part of Angular's `FormArray` that is used. */
export interface FormArrayLike extends FormControlLike {
  readonly controls: readonly FormControlLike[]
  insert(index: number, control: FormControlLike): void
  removeAt(index: number): void
}

export function isFormArray(control: FormControlLike): control is FormArrayLike {
  return Array.isArray((control as FormGroupLike).controls)
}

/** The controls of a group or an array by name, and undefined for a single control. */
export function childrenOf(control: FormControlLike): Map<string, FormControlLike> | undefined {
  const { controls } = control as Partial<FormGroupLike>
  return controls && new Map(Object.entries(controls))
}

/** A path may go on inside a value that one control edits whole, such as a list of keys. */
export function controlAt(
  control: FormControlLike | undefined,
  [name, ...rest]: ControlPath,
): FormControlLike | undefined {
  const children = control && childrenOf(control)
  return children && name !== undefined ? controlAt(children.get(name), rest) : control
}
