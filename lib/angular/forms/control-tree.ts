import { plainCopy } from '../../history/changes.js'
import { DefinitionError } from '../../model/errors.js'
import { isObject } from '../../values/leaf.js'
import type { Data } from '../../values/leaf.js'
import { sameValue } from './control-values.js'
import { childrenOf, isFormArray } from './controls.js'
import type { FormArrayLike, FormControlLike } from './controls.js'
import type { FormRelation, FormShape } from './form-shape.js'
import { changed } from './merge-edits.js'

const NOTHING = /* @__PURE__ */ Symbol('nothing')

/**
 * Copies a form's value to the controls of a reactive form, and back. A path here has no indexes, so `lines.qty` is
 * that control in every line.
 */
export class ControlTree {
  /** The part of the value that each control was last in step with. For a row, that has the fields without a control. */
  private readonly parts = new WeakMap<FormControlLike, unknown>()
  /** The controls whose content is in the value as an edit. */
  private readonly edited = new WeakSet<FormControlLike>()

  constructor(
    private readonly shape: FormShape,
    private readonly factories: Readonly<Record<string, (() => FormControlLike) | undefined>>,
  ) {}

  /** Sets the controls whose part of the value has changed or, with `isForced`, all that differ from it. */
  write(control: FormControlLike, part: unknown, owner: Data, isForced: boolean, path = ''): void {
    const last = this.parts.has(control) ? this.parts.get(control) : NOTHING
    if (Object.is(last, part) && !isForced) return
    this.parts.set(control, part)
    const children = childrenOf(control)
    if (isFormArray(control)) this.writeArray(control, Array.isArray(part) ? part : [], owner, isForced, path)
    else if (children) {
      for (const [name, child] of children) {
        if (this.binds(path, name, part)) this.write(child, memberOf(part, name), owner, isForced, join(path, name))
      }
    } else if (isForced || !sameValue(last, part)) {
      this.edited.delete(control)
      if (!sameValue(control.value, part)) control.setValue(plainCopy(part) as never)
    }
  }

  /** The part of the value with what the controls hold. `base` is the same part without any edits. */
  read(control: FormControlLike, part: unknown, base: unknown, owners: readonly [Data, Data], path = ''): unknown {
    let result = part
    if (control.disabled) {
      // An app disables the whole form while it saves, which takes no edit back.
      if (path !== '' && this.edited.delete(control)) result = plainCopy(base)
    } else {
      if (isFormArray(control)) result = this.readArray(control, part, base, owners, path)
      else if (childrenOf(control)) result = this.readGroup(control, part, base, owners, path)
      else if (control.value !== undefined && !sameValue(part, control.value)) result = plainCopy(control.value)
      if (!Object.is(result, part)) this.edited.add(control)
    }
    this.parts.set(control, result)
    return result
  }

  private readGroup(
    group: FormControlLike,
    part: unknown,
    base: unknown,
    owners: readonly [Data, Data],
    path: string,
  ): unknown {
    const changes: Data = {}
    for (const [name, child] of childrenOf(group)!) {
      if (!this.binds(path, name, part)) continue
      const before = memberOf(part, name)
      const after = this.read(child, before, memberOf(base, name), owners, join(path, name))
      // A group over null stays null until one of its controls is filled in.
      if (!Object.is(before, after) && (isObject(part) || after !== '')) changes[name] = after
    }
    const each = this.rowsAt(path)
    if (isObject(part)) return changed(part, changes)
    if (Object.keys(changes).length === 0) return part
    return each ? this.shape.newRow(each, owners[0], changes) : changes
  }

  private readArray(
    array: FormArrayLike,
    part: unknown,
    base: unknown,
    owners: readonly [Data, Data],
    path: string,
  ): unknown {
    const { shape } = this
    const each = this.rowsAt(path)
    const stored = each && shape.byId(each, owners[1])
    const before: readonly unknown[] = Array.isArray(part) ? part : []
    const after = array.controls.map((control, at) => {
      let item = this.parts.get(control)
      // The app has pushed this control itself.
      if (!this.parts.has(control)) item = each ? shape.newRow(each, owners[0], control.value as Data) : control.value
      const original = stored
        ? (stored.get(shape.idOf(each, owners[0], item)) ?? this.startOf(each, owners[0], item as Data))
        : memberOf(base, String(at))
      return this.read(control, item, original, owners, path)
    })
    return before.length === after.length && before.every((item, at) => Object.is(item, after[at])) ? part : after
  }

  /** What a row that the user has added started from. */
  private startOf(each: FormRelation, owner: Data, row: Data): Data {
    const stored = this.shape.stored(each, owner, row)
    return stored ? this.shape.rowOf(each, stored) : this.shape.defaultRow(each, owner)
  }

  private writeArray(
    array: FormArrayLike,
    items: readonly unknown[],
    owner: Data,
    isForced: boolean,
    path: string,
  ): void {
    const each = this.rowsAt(path)
    const { disabled } = array
    const free = new Set(array.controls)
    const idOf = (item: unknown): unknown => (each && isObject(item) ? this.shape.idOf(each, owner, item) : undefined)
    const matched: (FormControlLike | undefined)[] = []
    const match = (keyOf: (item: unknown, at: number) => unknown, keyOfItem = keyOf): void => {
      const byKey = new Map<unknown, FormControlLike>()
      for (const [at, control] of array.controls.entries()) {
        if (free.has(control)) byKey.set(keyOf(this.parts.get(control), at), control)
      }
      byKey.delete(undefined)
      for (const [at, item] of items.entries()) {
        const control = matched[at] ? undefined : byKey.get(keyOfItem(item, at))
        if (control && free.delete(control)) matched[at] = control
      }
    }
    // A row keeps its control by its identity, else by its key, and else, if it had no key, by its place.
    match((item) => item)
    match(idOf)
    match(
      (item, at) => (idOf(item) === undefined ? at : undefined),
      (_, at) => at,
    )
    for (const control of free) array.removeAt(array.controls.indexOf(control))
    for (const [at, item] of items.entries()) {
      const control = matched[at] ?? this.create(path)
      if (disabled) control.disable({ emitEvent: false })
      this.write(control, item, owner, isForced, path)
      if (array.controls[at] === control) continue
      if (matched[at]) array.removeAt(array.controls.indexOf(control))
      array.insert(at, control)
    }
  }

  /** Throws if the controls cannot show the record, so that the mistake does not wait for a record that has rows. */
  check(root: FormControlLike): void {
    for (const [name, child] of childrenOf(root)!) {
      const each = this.shape.relation(name)
      if (!each && this.shape.schema.findRelation(name)) {
        this.refuse(
          name,
          'the form has a control for this relation, but the session lacks it. Add it to `with` or `withKeys`.',
        )
      }
      if (isFormArray(child) && (each || this.shape.schema.columnsByName.has(name))) this.create(name)
    }
  }

  private create(path: string): FormControlLike {
    const cure = `Give bindForm the option { rows: { '${path}': () => new FormGroup({ … }) } }.`
    return this.factories[path]?.() ?? this.refuse(path, `the FormArray needs a control for each row. ${cure}`)
  }

  private refuse(field: string, reason: string): never {
    throw new DefinitionError('BAD_DEFINITION', reason, { entity: this.shape.schema.entity, field })
  }

  private rowsAt(path: string): FormRelation | undefined {
    const each = this.shape.relation(path)
    return each?.asKeys ? undefined : each
  }

  /** A record's group may have controls of the form's own, such as one to repeat a password. */
  private binds(path: string, name: string, part: unknown): boolean {
    return !isObject(part) || (path !== '' && !this.rowsAt(path)) || name in part
  }
}

function memberOf(part: unknown, name: string): unknown {
  return isObject(part) ? (part[name] ?? null) : null
}

function join(path: string, name: string): string {
  return path === '' ? name : `${path}.${name}`
}
