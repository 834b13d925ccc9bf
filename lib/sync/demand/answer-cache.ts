import { parseEntry } from '../../storage/format.js'
import type { LinkParts } from '../link-parts.js'
import type { TabParts } from '../offline/tab-parts.js'
import type { AnswerUpdate } from '../rebase/state-update.js'
import { answerFrom } from './answers.js'
import type { KnownAnswer, Answers } from './answers.js'

/** The start of the key of each stored answer, which its id follows. */
const ANSWERS = 'q/'
const DEFAULT_CACHE_KEYS = 2000
/** The results of earlier queries that a storage keeps, however small they are. */
const MAX_CACHED = 200

interface SavedAnswer extends AnswerUpdate {
  readonly usedAt: number
  /** The version of the app's models. The answers of another are dropped, since its queries may mean something else. */
  readonly version: number
}

/** A link's answers in its storage. Those that no tab wants any more stay as cached results, as far as there is room. */
export class AnswerCache {
  /** Whether there is a new answer since the cache was last cut to size. */
  private mayOverflow = false
  /** The ids of the stored answers that are damaged, or of another version. */
  private unusable: string[] = []

  constructor(
    private readonly answers: Answers,
    private readonly options: LinkParts['options'],
    private readonly tab: () => TabParts | undefined,
  ) {}

  /** Has an answer that has changed or gone saved with the update that it came in. Only the leading tab may. */
  save(id: string, isNew: boolean): void {
    const answer = this.answers.get(id)
    const saved: SavedAnswer | undefined = answer && {
      ...answer.whole,
      usedAt: answer.usedAt,
      version: this.options.version ?? 1,
    }
    this.mayOverflow ||= isNew
    this.tab()?.records.set(ANSWERS + id, saved && JSON.stringify(saved))
    for (const other of this.unusable.splice(0)) if (!this.answers.has(other)) this.save(other, false)
  }

  /** Reads the stored answers alone. Only for use inside the storage's `attempt`. */
  async read(): Promise<ReadonlyMap<string, string>> {
    return (await this.tab()!.records.partition.read(ANSWERS)).entries
  }

  /** Adds the answers among a storage's entries to those that the link has. */
  restore(entries: ReadonlyMap<string, string>): void {
    this.unusable = []
    for (const [key, text] of entries) {
      if (!key.startsWith(ANSWERS)) continue
      const [id, saved] = [key.slice(ANSWERS.length), parseEntry(text) as SavedAnswer | undefined]
      const answer = saved?.version === (this.options.version ?? 1) && answerFrom({ ...saved, id }, saved.usedAt)
      if (!answer) this.unusable.push(id)
      else if (!this.answers.has(id)) this.answers.set(id, answer)
    }
  }

  /** What becomes of the answers that are not wanted. Without a storage they all go. */
  endsOf(unwanted: readonly KnownAnswer[]): AnswerUpdate[] {
    const { cacheKeys = DEFAULT_CACHE_KEYS, scheduler } = this.options
    const cached = this.tab() ? unwanted.filter(({ lists }) => lists) : []
    const ended = cached.filter(({ isCurrent, error }) => isCurrent || error)
    for (const answer of ended) answer.usedAt = scheduler.now()
    // After a reload nothing is wanted yet, so the cache is not cut until something has been added to it.
    const kept = new Set(this.mayOverflow || ended.length > 0 ? latestWithin(cached, cacheKeys) : cached)
    this.mayOverflow = false
    return unwanted.flatMap((answer): AnswerUpdate[] => {
      if (!kept.has(answer)) return [{ id: answer.id, state: 'gone' }]
      return ended.includes(answer) ? [{ id: answer.id, state: 'stale' }] : []
    })
  }
}

function latestWithin(answers: readonly KnownAnswer[], maxKeys: number): KnownAnswer[] {
  const kept: KnownAnswer[] = []
  let keys = 0
  for (const answer of [...answers].sort((a, b) => b.usedAt - a.usedAt)) {
    if (kept.length === MAX_CACHED || keys + answer.size > maxKeys) continue
    kept.push(answer)
    keys += answer.size
  }
  return kept
}
