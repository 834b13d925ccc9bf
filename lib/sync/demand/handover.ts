import type { RemotePatch } from '../../protocol/pages.js'
import { RowSet } from '../../protocol/row-set.js'
import type { StoreState } from '../../store/state.js'
import { isData } from '../../values/container.js'
import type { AnswerUpdate } from '../rebase/state-update.js'
import type { Answer, Answers } from './answers.js'
import type { HeldRows } from './held-rows.js'
import { answerFrom } from './saved-answers.js'

// Server rendering hands the answers over in the store's state, beside the rows that they list.

interface HandedAnswers {
  readonly answers: Readonly<Record<string, AnswerUpdate & { readonly at: number }>>
  /** By entity and index id. */
  readonly serverIds: Readonly<Record<string, Readonly<Record<string, number | undefined>>>>
}

/** What a link has been handed. */
export interface Handover {
  readonly answers: readonly Answer[]
  readonly patches: readonly RemotePatch[]
}

export function handOver(answers: Answers, rows: HeldRows, now: number): StoreState[string] | undefined {
  const current = [...answers.values()].filter(({ isCurrent }) => isCurrent)
  if (current.length === 0) return undefined
  const listed = current.reduce((all, answer) => all.addAll(answer.rows), new RowSet())
  const serverIdsOf = (entity: string, ids: readonly string[]): Record<string, number> =>
    Object.fromEntries(ids.flatMap((id) => [[id, rows.get(entity, id)?.serverId]].filter(([, serverId]) => serverId)))
  const handed: HandedAnswers = {
    answers: Object.fromEntries(current.map((answer) => [answer.id, { ...answer.whole, at: now }])),
    serverIds: Object.fromEntries(
      Object.entries(listed.ids ?? {}).map(([entity, ids]) => [entity, serverIdsOf(entity, ids)]),
    ),
  }
  return handed as unknown as StoreState[string]
}

/** `isFresh` says whether an answer of that time may still count as current. */
export function takeOver(
  given: unknown,
  rows: HeldRows,
  isFresh: (at: number) => boolean,
  now: number,
): Handover | undefined {
  const handed = given as HandedAnswers | undefined
  if (!isData(handed?.answers)) return undefined
  const answers = Object.values(handed!.answers).flatMap(
    (update) => answerFrom(isFresh(update?.at) ? update : { ...update, state: 'stale' }, now) ?? [],
  )
  const { entities } = rows
  const listed = answers.reduce((all, answer) => all.addAll(answer.rows), new RowSet())
  const patches = rows
    .patchesOf(listed.filter((entity) => entities.includes(entity)))
    .map((patch) => ({ ...patch, serverId: handed!.serverIds?.[patch.path[0] as string]?.[patch.path[1] as string] }))
  return { answers, patches }
}
