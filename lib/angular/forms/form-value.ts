import type { FieldName, Related, RelationName } from '../../model/types.js'
import type { Draft } from '../../model/value-types.js'

/** A text control takes no null, so a form has the empty text in its place. */
type ControlValue<V> = [NonNullable<V>] extends [string] ? (null extends V ? NonNullable<V> | '' : V) : V

/** The attributes of a record as a form edits them. A row of a many-to-many has its pivot too. */
export type FormRow<T> = {
  -readonly [K in keyof T as K extends FieldName<T> | 'pivot' ? K : never]-?: K extends FieldName<T>
    ? ControlValue<Draft<T>[K]>
    : FormRow<T[K]>
}

/** The names of the relations of `T` that hold a list. */
export type ListName<T> = {
  [K in RelationName<T> & keyof T]: NonNullable<T[K]> extends readonly unknown[] ? K : never
}[RelationName<T> & keyof T]

/** What a form edits: a record's attributes, the rows of the relations `Rows`, and the keys of the relations `Keys`. */
export type FormValue<T, Rows extends PropertyKey = never, Keys extends PropertyKey = never> = {
  [K in keyof FormRow<T> | Rows | Keys]: K extends Keys
    ? (string | number)[]
    : K extends Rows
      ? K extends ListName<T>
        ? FormRow<Related<T, K>>[]
        : FormRow<Related<T, K>> | null
      : FormRow<T>[K & keyof FormRow<T>]
}
