import type { Ack } from '../../protocol/messages.js'
import { run, wait } from '../../protocol/task.js'
import type { Task } from '../../protocol/task.js'
import type { ClientRow } from '../hub-database.js'
import type { ModelJudge } from '../models/model-judge.js'
import type { RecordReader } from '../record-reader.js'
import { TIMED_OUT } from './author.js'
import { WriteJudge } from './judge-write.js'
import type { StagedRound, Submission } from './stage.js'

const TOO_LARGE = { code: 'TOO_LARGE', reason: 'The transaction changes more than the hub can hold at once. Split it.' }
const TOO_LATE = { code: 'TIMEOUT', reason: 'The hub could not decide in time whether this write is allowed.' }

/** The submissions whose last call of `canWrite` timed out. A second timeout in a row rejects the mutation. */
const late = new WeakSet<Submission>()

export interface JudgedRound {
  /** The rows of the clients whose numbers have advanced. */
  readonly clients: readonly ClientRow[]
  /** One for each submission. It is undefined if some of its mutations must wait for the next commit. */
  readonly acks: readonly (Ack | undefined)[]
}

/** Judges the mutations that have not been applied before, and leaves their effect in the staged records. */
export function* judgeRound(
  { clients, taken, records }: StagedRound,
  submissions: readonly Submission[],
  stored: RecordReader,
  models: ModelJudge | undefined,
): Task<JudgedRound> {
  const advanced = new Map<string, ClientRow>()
  const acks: (Ack | undefined)[] = []

  for (const submission of submissions) {
    const { author, mutations } = submission
    const known = author.client && (advanced.get(author.client.id) ?? clients.get(author.client.id))
    const upTo = mutations.at(-1)?.id ?? 0
    // A batch that comes again gets the answer that it got before.
    const rejected = (known?.rejected ?? []).filter(({ id }) => id >= (mutations[0]?.id ?? Infinity) && id <= upTo)
    const judge = records && !submission.isTooLarge && new WriteJudge(author, records, stored, models)
    let lastMutation = known?.lastMutation ?? 0
    for (const mutation of mutations) {
      if (mutation.id <= lastMutation) continue
      if (!taken.has(mutation)) break
      const isAlone = !models?.space.addedBytes
      const verdict = judge ? yield* wait(run(judge.judge(mutation.patches))) : TOO_LARGE
      // The cascades of earlier mutations have taken memory that this one gets in the next commit.
      if (!isAlone && verdict !== TIMED_OUT && verdict?.code === TOO_LARGE.code) break
      if (verdict === TIMED_OUT && !late.has(submission)) {
        late.add(submission)
        break
      }
      if (verdict) rejected.push({ id: mutation.id, ...(verdict === TIMED_OUT ? TOO_LATE : verdict) })
      lastMutation = mutation.id
      if (author.client) advanced.set(author.client.id, { ...author.client, lastMutation, rejected })
      // After a timeout the rest of the batch waits, so that the other writers get their turn.
      if (verdict === TIMED_OUT) break
      late.delete(submission)
    }
    acks.push(lastMutation < upTo ? undefined : rejected.length > 0 ? { upTo, rejected } : { upTo })
  }
  return { clients: [...advanced.values()], acks }
}
