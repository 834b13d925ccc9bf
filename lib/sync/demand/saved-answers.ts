import { parseEntry } from '../../storage/format.js'
import type { AnswerUpdate } from '../rebase/state-update.js'
import { Answer } from './answers.js'

/** The start of the key of each stored answer, which its id follows. */
export const ANSWERS = 'q/'

/** The results of earlier queries that a storage keeps, whatever their size. */
const MAX_CACHED = 200

interface SavedAnswer extends AnswerUpdate {
  readonly usedAt: number
  /** The version of the app's models. The answers of another are dropped, since its queries may mean something else. */
  readonly version: number
}

export function encodeAnswer(answer: Answer, version: number): string {
  const saved: SavedAnswer = { ...answer.whole, usedAt: answer.usedAt, version }
  return JSON.stringify(saved)
}

/** The answers among a storage's entries, by id. One that cannot be used is undefined. It is only a cache. */
export function answersIn(entries: ReadonlyMap<string, string>, version: number): Map<string, Answer | undefined> {
  const keys = [...entries.keys()].filter((key) => key.startsWith(ANSWERS))
  return new Map(
    keys.map((key) => {
      const [id, saved] = [key.slice(ANSWERS.length), parseEntry(entries.get(key)) as SavedAnswer | undefined]
      return [id, saved?.version === version ? answerFrom({ ...saved, id }, saved.usedAt) : undefined]
    }),
  )
}

/** Undefined for one that is damaged. */
export function answerFrom(update: AnswerUpdate, usedAt: number): Answer | undefined {
  try {
    const answer = new Answer(update.id, update.query!, usedAt)
    answer.apply(update)
    return answer.size > 0 ? answer : undefined
  } catch {
    return undefined
  }
}

/** Of the answers that no tab wants now, those for which there is no room. The longest unused go first. */
export function overflowOf(cached: readonly Answer[], maxKeys: number): Answer[] {
  let [count, keys] = [0, 0]
  return [...cached]
    .sort((a, b) => b.usedAt - a.usedAt)
    .filter(({ size }) => {
      const fits = count < MAX_CACHED && keys + size <= maxKeys
      if (fits) [count, keys] = [count + 1, keys + size]
      return !fits
    })
}
