import type { Data } from '../../values/leaf.js'
import type { FormShape } from './form-shape.js'
import { mergeEdits } from './merge-edits.js'
import { isUnchanged, pathTo, SaveMessages } from './save-messages.js'
import type { ControlPath, SaveMessage } from './save-messages.js'

// Which messages of a form's failed saves still hold, after later saves and edits.

/** A save has written the edits by which `sent` differs from `base`. */
export interface SentEdits {
  readonly base: Data
  readonly sent: Data
}

export type FormSaveOutcome = { readonly error: unknown } | undefined

export interface FailedSave {
  readonly error: unknown
  readonly messages: readonly SaveMessage[]
}

export interface Failure extends FailedSave {
  /** The value that was refused. */
  readonly value: Data
  /** The messages whose control has been edited since. They do not come back. */
  readonly cleared: Set<SaveMessage>
}

/** A message with the path that it has in the form's value now. */
export interface ShownMessage {
  readonly text: string
  readonly path: ControlPath | undefined
}

/** The refused saves of which something is still unsaved, without the messages that a later save has made obsolete. */
export function refusalsOf(
  shape: FormShape,
  saves: readonly SentEdits[],
  failures: readonly FormSaveOutcome[],
): FailedSave[] {
  const last = saves.at(-1)!
  return saves.flatMap((save, at) => {
    const { error } = failures[at] ?? {}
    if (!failures[at]) return []
    const all = new SaveMessages(shape, save.sent).of(error)
    if (save === last) return [{ error, messages: all }]
    if (!shape.differs(mergeEdits(shape, save.sent, last.sent, save.base), last.sent)) return []
    const messages = all.filter(({ place }) => !place || isUnchanged(shape, place, save.sent, last.sent))
    return [
      { error, messages: messages.length > 0 ? messages : [{ text: 'Some changes were not saved. Save again.' }] },
    ]
  })
}

/** The form's value is read only after a failure, so that typing costs nothing until then. */
export function shownMessages(shape: FormShape, failure: Failure | undefined, valueNow: () => Data): ShownMessage[] {
  if (!failure) return []
  const value = valueNow()
  return failure.messages.flatMap((message): ShownMessage[] => {
    const { text, place } = message
    if (!place) return [{ text, path: undefined }]
    if (!isUnchanged(shape, place, failure.value, value)) failure.cleared.add(message)
    return failure.cleared.has(message) ? [] : [{ text, path: pathTo(shape, value, place) }]
  })
}
