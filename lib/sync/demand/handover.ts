import { nameOfPatch } from '../../patches/record-name.js'
import type { RemotePatch } from '../../protocol/pages.js'
import { RowSet } from '../../protocol/row-set.js'
import type { StoreState } from '../../store/state.js'
import { isData } from '../../values/container.js'
import type { AnswerUpdate } from '../rebase/state-update.js'
import { answerFrom } from './answers.js'
import type { KnownAnswer, Answers } from './answers.js'
import type { HeldRows } from './held-rows.js'

/** An answer that is older than this is shown, but asked for again. The two clocks may differ, so it may seem younger. */
export const FRESH_MS = 300_000

interface HandedAnswers {
  readonly answers: Readonly<Record<string, AnswerUpdate & { readonly at: number }>>
  /** By entity and index id. */
  readonly serverIds: Readonly<Record<string, Readonly<Record<string, number | undefined>>>>
}

/** Server rendering hands a link's answers over in the store's state, beside the rows that they list. */
export class Handover {
  /** What this link has been handed, until it first leads. */
  answers: readonly KnownAnswer[] = []
  /** Their rows, until the storage has been read, which would otherwise replace them. */
  private patches: readonly RemotePatch[] | undefined

  constructor(
    private readonly all: Answers,
    private readonly rows: HeldRows,
    private readonly tables: ReadonlyMap<string, unknown>,
    /** A hub is asked in any case, and then sends only what differs. */
    private readonly asksAgain: boolean,
  ) {}

  give(now: number, mayGive: (answer: KnownAnswer) => boolean): StoreState[string] | undefined {
    const current = [...this.all.values()].filter((answer) => answer.isCurrent && mayGive(answer))
    if (current.length === 0) return undefined
    const serverIdsOf = (entity: string, ids: readonly string[]): Record<string, number> =>
      Object.fromEntries(ids.map((id) => [id, this.rows.get(entity, id)?.serverId]).filter(([, serverId]) => serverId))
    const listed = Object.entries(this.rowsOf(current).ids ?? {})
    const handed: HandedAnswers = {
      answers: Object.fromEntries(current.map((answer) => [answer.id, { ...answer.whole, at: now }])),
      serverIds: Object.fromEntries(listed.map(([entity, ids]) => [entity, serverIdsOf(entity, ids)])),
    }
    return handed as unknown as StoreState[string]
  }

  /**
   * Takes the answers out of a hydrated state, but for those with rows of a model that is still to be added. `apply` is
   * given the patches that add the server's ids to their rows.
   */
  take(
    state: { given?: unknown },
    now: number,
    apply: (patches: readonly RemotePatch[]) => void,
  ): readonly KnownAnswer[] {
    const handed = state.given as HandedAnswers | undefined
    if (!handed || !isData(handed.answers)) return []
    const all = Object.values(handed.answers).flatMap((update) => {
      const isFresh = !this.asksAgain && Math.abs(now - update?.at) <= FRESH_MS
      return answerFrom(isFresh ? update : { ...update, state: 'stale' }, now) ?? []
    })
    const isDue = ({ rows }: KnownAnswer): boolean => [...rows].every(([entity]) => this.tables.has(entity))
    const left = all.filter((answer) => !isDue(answer)).map(({ id }) => [id, handed.answers[id]])
    this.answers = all.filter(isDue)
    state.given = left.length > 0 ? { ...handed, answers: Object.fromEntries(left) } : undefined
    const serverIdOf = ({ path: [entity, id] }: RemotePatch): number | undefined =>
      handed.serverIds?.[entity as string]?.[id as string]
    this.patches = this.rows
      .patchesOf(this.rowsOf(this.answers))
      .map((patch) => ({ ...patch, serverId: serverIdOf(patch) }))
    apply(this.patches)
    this.adopt(this.answers, this.patches)
    return this.answers
  }

  /** The first read of the storage has replaced the answers. It returns the rows to add to the stored ones. */
  putBack(stored: readonly RemotePatch[]): readonly RemotePatch[] {
    const { patches, answers, all, asksAgain } = this
    if (!patches) return []
    this.patches = undefined
    // The leading tab passes on a hub's edits of what is stored, so there the storage must win.
    const names = new Set(asksAgain ? stored.map(nameOfPatch) : [])
    const missing = patches.filter((patch) => !names.has(nameOfPatch(patch)))
    this.adopt(
      answers.filter(({ id }) => !asksAgain || !all.has(id)),
      missing,
    )
    return missing
  }

  private adopt(answers: readonly KnownAnswer[], patches: readonly RemotePatch[]): void {
    for (const answer of answers) this.all.set(answer.id, answer)
    for (const { path } of patches) this.rows.loose.add(path[0] as string, path[1] as string)
  }

  private rowsOf(answers: readonly KnownAnswer[]): RowSet {
    const { entities } = this.rows
    return answers
      .reduce((rows, answer) => rows.addAll(answer.rows), new RowSet())
      .filter((entity) => entities.includes(entity))
  }
}
