import { computed, signal, untracked } from '@angular/core'
import type { Signal } from '@angular/core'
import { defer } from 'rxjs'
import type { Subscription } from 'rxjs'
import { plainCopy } from '../../history/changes.js'
import { WriteError } from '../../model/errors.js'
import type { QueryState } from '../../query/live/router.js'
import { linksByTable } from '../../sync/link-parts.js'
import { messageOf } from '../../values/errors.js'
import { tokenOfParts } from '../../values/key.js'
import type { Key } from '../../values/key.js'
import type { Data } from '../../values/leaf.js'
import { answersTo } from '../queries/query-answers.js'
import { storeQueryOf } from '../queries/query-source.js'
import { sameValue } from './control-values.js'
import { refusalsOf, shownMessages } from './failed-saves.js'
import type { FailedSave, Failure, FormSaveOutcome, SentEdits, ShownMessage } from './failed-saves.js'
import type { FormShape } from './form-shape.js'
import { mergeEdits, nextBase, withoutEdits } from './merge-edits.js'
import { SaveMessages } from './save-messages.js'
import type { ControlPath } from './save-messages.js'
import { completed, EditWriter } from './write-edits.js'

/** A form that shows an editor's value. */
export interface FormView {
  /** Whether a control shows the messages for this path. */
  shows(path: ControlPath): boolean
  /** The form has no edits, and no control counts as touched. */
  markAsPristine(): void
  /** Takes over the editor's value and messages, and hands it what the controls hold. */
  sync?(): void
  /** Whether the form's own validators let it be saved. */
  mayBeSaved?(): boolean
}

/** A save whose outcome is not in the form yet. */
interface Save extends SentEdits {
  readonly isCreation: boolean
  readonly outcome: Promise<FormSaveOutcome>
  result?: Promise<Data | undefined>
}

/** What lasts for as long as the form edits one record. */
interface Subject {
  /** Undefined while the record has not been created. */
  key: Key | undefined
  saves: Save[]
  subscription?: Subscription | undefined
}

/**
 * The state of a form over one record. Its edits are the difference between `value` and `base`, and `base` follows the
 * store. While a save is under way, `base` is what was sent, so that a rollback never shows in the form.
 */
export class FormEditor {
  readonly value
  readonly base
  readonly status = signal<'loading' | 'ready' | 'missing' | 'error'>('loading')
  readonly record = signal<Data | undefined>(undefined)
  readonly isNew = signal(false)
  readonly saving = signal(false)
  readonly failure = signal<Failure | undefined>(undefined)
  readonly views = signal<readonly FormView[]>([])
  readonly dirty: Signal<boolean>
  readonly messages: Signal<readonly ShownMessage[]>
  isDestroyed = false
  private subject: Subject = { key: undefined, saves: [] }
  private isWriting = false

  constructor(
    readonly shape: FormShape,
    private readonly initial: () => Data,
    private readonly isOptimistic: boolean,
  ) {
    const blank = shape.blank()
    this.base = signal(blank)
    this.value = signal(plainCopy(blank) as Data)
    this.dirty = computed(() => shape.differs(this.base(), this.value()))
    this.messages = computed(() => shownMessages(shape, this.failure(), this.value), { equal: sameValue })
  }

  /** Whether the form is about the record that has this key, or had it. */
  isAbout(key: Key): boolean {
    const { byKey } = this.shape.tables[0]!
    const idOf = (each: Key | undefined): unknown => byKey.currentId(tokenOfParts([each].flat())!)
    return this.subject.key !== undefined && idOf(key) === idOf(this.subject.key)
  }

  /** Turns to a stored record or, without a key, to a new one. A save that is under way goes on by itself. */
  open(key: Key | undefined, keepsEdits = false): void {
    this.close()
    const blank = this.shape.blank(key === undefined ? this.initial() : {})
    const value = keepsEdits ? mergeEdits(this.shape, this.base(), this.value(), blank) : (plainCopy(blank) as Data)
    this.subject.key = key
    this.status.set(key === undefined ? 'ready' : 'loading')
    this.isNew.set(key === undefined)
    this.record.set(undefined)
    this.failure.set(undefined)
    this.show(blank, value, !keepsEdits)
    this.watch(this.subject)
  }

  destroy(): void {
    this.isDestroyed = true
    this.close()
  }

  /** Ends the query that keeps the record and its rows in the store. */
  private close(): void {
    this.subject.subscription?.unsubscribe()
    this.subject = { key: undefined, saves: [] }
    this.saving.set(false)
  }

  /** Changes the value, with whatever the controls hold in it. */
  update(change: (value: Data) => Data): void {
    this.syncViews()
    this.value.update(change)
    this.syncViews()
  }

  discard(): void {
    this.syncViews()
    const record = this.subject.saves.length > 0 ? undefined : this.record()
    const base = record ? this.shape.valueOf(record) : this.base()
    if (this.status() !== 'error') this.failure.set(undefined)
    this.show(base, withoutEdits(this.shape, this.value(), base), true)
  }

  async save(): Promise<Data | undefined> {
    const { shape, subject } = this
    this.syncViews()
    if (this.status() === 'error') return undefined
    if (this.status() === 'loading' || this.isDestroyed) {
      const reason = this.isDestroyed ? 'the form has been closed.' : 'the record has not been loaded yet.'
      this.failWith(new WriteError('NOT_FOUND', reason, { entity: shape.schema.entity }))
      return undefined
    }
    // Every form is asked, since each marks its own controls as touched.
    if (this.views().filter((view) => view.mayBeSaved?.() === false).length > 0) return undefined
    const [earlier, base, isCreation] = [subject.saves, this.base(), subject.key === undefined]
    if (earlier.length > 0 && !this.dirty()) return earlier.at(-1)!.result

    let [sent, key, isStored] = [this.value(), subject.key, false]
    // The store tells its subscribers before the write returns, and the form is not to follow that.
    this.isWriting = true
    const outcome = this.confirmed(() => {
      shape.database.onRollBack(() => (isStored = false))
      sent = completed(shape, base, sent, isCreation)
      key = new EditWriter(shape, base, sent).write(key)
      isStored = true
    }).then(
      () => undefined,
      (error: unknown) => ({ error }),
    )
    this.isWriting = false
    if (!isStored) {
      this.show(base, sent)
      const { error } = (await outcome)!
      if (this.subject === subject) this.failWith(error, sent)
      return undefined
    }

    const save: Save = { base, sent: plainCopy(sent) as Data, isCreation, outcome }
    const saves = [...earlier, save]
    const stored = this.find(key!)
    const settled = Promise.all(saves.map((each) => each.outcome)).then((failures) => {
      const refusals = refusalsOf(shape, saves, failures)
      if (this.subject === subject && subject.saves === saves) this.settle(failures.findIndex(Boolean), refusals)
      return refusals.length > 0 ? undefined : (this.find(key!) ?? stored)
    })
    save.result = this.isOptimistic ? Promise.resolve(stored) : settled
    // A subscriber of the store may have closed the form.
    if (this.subject !== subject) return save.result
    Object.assign(subject, { key, saves })
    if (this.isOptimistic) this.isNew.set(false)
    else this.saving.set(true)
    this.failure.set(undefined)
    this.record.set(stored)
    this.show(save.sent, sent, this.isOptimistic)
    this.watch(subject)
    return save.result
  }

  private find(key: Key): Data | undefined {
    return this.shape.query().find(key) ?? undefined
  }

  /** Runs a transaction at once, and resolves when the server has it, if there is a server. */
  private async confirmed(write: () => void): Promise<void> {
    const links = this.shape.tables.flatMap((table) => linksByTable.get(table) ?? [])
    const link = links.find(({ events }) => events.status.value.state !== 'closed')?.link
    return link ? link.write(write) : this.shape.store.transaction(write)
  }

  private watch(subject: Subject): void {
    const { key } = subject
    if (key === undefined || subject.subscription) return
    subject.subscription = defer(() => answersTo(storeQueryOf(this.shape.query().find$(key)))).subscribe({
      // A store may emit while Angular is computing something else, where a signal cannot be set.
      next: (state) => untracked(() => this.subject === subject && this.follow(state as QueryState<Data | null>)),
      error: (error) => untracked(() => this.failToLoad(error)),
    })
  }

  private follow({ status, value: record, error }: QueryState<Data | null>): void {
    const isLoaded = this.status() === 'ready'
    if (status === 'error' && !isLoaded) return this.failToLoad(error)
    if (this.status() === 'error') {
      this.status.set('loading')
      this.failure.set(undefined)
    }
    // Until the answer is in, a record that is held may lack some of its rows.
    if (status === 'loading' || status === 'error' || (!record && status === 'cached' && !isLoaded)) return
    if (this.isWriting || this.subject.saves.length > 0) return
    if (this.status() === 'loading') this.failure.set(undefined)
    this.record.set(record ?? undefined)
    this.status.set(record ? 'ready' : 'missing')
    if (!record) return
    this.syncViews()
    const [base, theirs] = [this.base(), this.shape.valueOf(record)]
    const value = mergeEdits(this.shape, base, this.value(), theirs)
    this.show(nextBase(this.shape, base, value, theirs), value)
  }

  /** Every save has been answered. What the server has not taken is an edit again. */
  private settle(firstRefused: number, refusals: readonly FailedSave[]): void {
    const { shape, subject } = this
    const { saves } = subject
    this.syncViews()
    const redone = firstRefused < 0 ? [] : saves.slice(firstRefused)
    const record = this.find(subject.key!)
    const [{ base, isCreation }, { sent }] = [redone[0] ?? saves[0]!, saves.at(-1)!]
    subject.saves = []
    this.saving.set(false)
    this.record.set(record)
    let refused = sent
    if (record) {
      const theirs = shape.valueOf(record)
      refused = redone.reduce((result, save) => mergeEdits(shape, save.base, save.sent, result), theirs)
      const value = mergeEdits(shape, sent, this.value(), refused)
      // The rows that a new record started with were never stored, so nobody has deleted them.
      const next = redone.length > 0 && !isCreation ? nextBase(shape, base, value, theirs) : theirs
      this.isNew.set(false)
      this.show(next, value, redone.length === 0 && !shape.differs(next, value))
    } else {
      if (isCreation && firstRefused === 0) {
        subject.subscription?.unsubscribe()
        Object.assign(subject, { key: undefined, subscription: undefined })
        this.isNew.set(true)
      } else this.status.set('missing')
      this.show(base, this.value())
    }
    const messages = refusals.flatMap((each) => each.messages)
    if (refusals.length > 0) this.fail({ error: refusals[0]!.error, messages }, refused)
  }

  private failWith(error: unknown, value = this.value()): void {
    this.fail({ error, messages: new SaveMessages(this.shape, value).of(error) }, value)
  }

  private fail(failed: FailedSave, value: Data): void {
    this.failure.set({ ...failed, value: plainCopy(value) as Data, cleared: new Set() })
    this.syncViews()
  }

  private failToLoad(error: unknown): void {
    this.status.set('error')
    this.failure.set({ error, messages: [{ text: messageOf(error) }], value: {}, cleared: new Set() })
  }

  private show(base: Data, value: Data, isPristine = false): void {
    this.base.set(base)
    this.value.set(value)
    this.syncViews()
    if (isPristine) for (const view of this.views()) view.markAsPristine()
  }

  private syncViews(): void {
    for (const view of this.views()) view.sync?.()
  }
}
