import type { DemandStream } from '../../protocol/queries.js'
import type { RowSet } from '../../protocol/row-set.js'
import type { LinkParts } from '../link-parts.js'
import type { WantsMessage } from '../offline/tab-messages.js'
import type { InFlight } from '../push/outbox.js'
import type { AnswerUpdate, StateUpdate } from '../rebase/state-update.js'
import type { Answers } from './answers.js'
import type { HeldRows } from './held-rows.js'

/** A query that some tab has open. An idle one has no subscriber, and is only being kept. */
export type WantedQuery = WantsMessage['queries'][number]

/** What a source needs of its link. */
export interface SourceHost {
  readonly parts: LinkParts
  readonly answers: Answers
  readonly rows: HeldRows
  /** Applies rows and answers as one commit, stores them, and tells the other tabs. The store must be idle. */
  publish(update: StateUpdate): void
  /** Runs a task once the store is idle, unless the link has closed or been reset by then. */
  whenIdle(task: () => void): void
  /** The mutations that have been sent and not answered. */
  flights(): readonly InFlight[]
  /** Has `update` called again when the store is idle. */
  schedule(): void
}

/** Gets the answers to the queries of all tabs, while this one leads. */
export interface AnswerSource {
  /** For the transport, if it is the one to ask. */
  readonly demand$?: DemandStream
  /** Whether a server says which rows to forget. If not, every row is forgotten that nothing needs. */
  readonly tracksRows: boolean
  /**
   * Called when the store is idle, after anything that may matter: an update, a status, or a change of what is wanted.
   * `pinned` are the rows that pending writes, histories and edit sessions need.
   */
  update(queries: ReadonlyMap<string, WantedQuery>, pinned: RowSet): void
  /** Sees each update before it is applied, also in a tab that does not lead. It returns the answers that are in it. */
  answersIn(update: StateUpdate): readonly AnswerUpdate[]
  refresh(entity: string | undefined, isNews: boolean): Promise<void>
  /** The tab no longer leads, or the link has ended. */
  stop(): void
}
