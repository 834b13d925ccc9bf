import { run, wait } from '../../protocol/task.js'
import type { Task } from '../../protocol/task.js'
import type { CoreSettings, Pacer } from '../core-settings.js'
import { sameCursor } from '../delta.js'
import type { Delta } from '../delta.js'
import type { HubDatabase, ReadSpace, SpaceTransaction } from '../hub-database.js'
import type { HubModels } from '../models/hub-models.js'
import { ModelJudge } from '../models/model-judge.js'
import { OutOfAllowance, StagedSpace } from '../models/staged-space.js'
import { storedReader } from '../record-reader.js'
import { Semaphore } from '../semaphore.js'
import { judgeRound } from './judge-round.js'
import type { JudgedRound } from './judge-round.js'
import { clientsOf, stage } from './stage.js'
import type { StagedRound, Submission } from './stage.js'
import { storeCommit } from './store-commit.js'
import type { LogLimits } from './store-commit.js'

/** A commit may read this much without waiting for the large commits of other spaces. */
const FREE_BYTES = 256 * 1024
/** Each commit that calls hooks under the lock occupies a database connection, so only a few may do so at once. */
const MAX_LOCKED = 3

export interface Outcome extends Pick<JudgedRound, 'acks'> {
  readonly delta: Delta
}

/** Applies what has not been applied before, and stores that with each client's number in one database transaction. */
export class Committer {
  /** The stored bytes that commits may hold, one or all together. In memory they take several times as much. */
  private readonly maxBytes: number
  private readonly memory: Semaphore
  private readonly locks = new Semaphore(MAX_LOCKED)
  private readonly logLimits: LogLimits
  private readonly pacer: Pacer
  private readonly now: () => number

  constructor(
    private readonly database: HubDatabase,
    { maxMemoryBytes, logBytes, pacer, now }: CoreSettings,
    logSize: number,
    private readonly models: HubModels | undefined,
  ) {
    this.now = now
    this.maxBytes = maxMemoryBytes / 4
    this.memory = new Semaphore(this.maxBytes)
    this.logLimits = { logSize, logBytes }
    this.pacer = pacer
  }

  *commit(space: string, submissions: readonly Submission[]): Task<Outcome> {
    this.pacer.noteCommit()
    let result = yield* this.attempt(space, submissions, FREE_BYTES)
    while (typeof result === 'number') {
      yield* wait(this.pacer.pause())
      result = yield* this.memory.hold(this.attempt(space, submissions, result), result)
    }
    return result
  }

  /** Gives the bytes that it needs, if that is more than the allowance. */
  private *attempt(space: string, submissions: readonly Submission[], allowance: number): Task<Outcome | number> {
    const locked = this.underLock(space, submissions, allowance)
    try {
      if (!submissions.some(({ author }) => author.hasHooks)) return yield* locked
      // A slow batch would lose every race against a busy second hub, so after one loss it takes the lock.
      return (yield* this.withoutLock(space, submissions, allowance)) ?? (yield* this.locks.hold(locked))
    } catch (error) {
      if (error instanceof OutOfAllowance) return error.bytes
      throw error
    }
  }

  /** Calls the hooks outside any transaction. Undefined if another hub has committed in the meantime. */
  private *withoutLock(
    space: string,
    submissions: readonly Submission[],
    allowance: number,
  ): Task<Outcome | number | undefined> {
    const { database } = this
    const round = yield* wait(database.read(space, (read) => run(stage(read, submissions, allowance, this.maxBytes))))
    if (typeof round === 'number') return round
    const judged = yield* this.judge(space, (work) => database.read(space, work), round, submissions, allowance)
    return yield* wait(database.write(space, (write) => run(this.storeIfCurrent(write, submissions, round, judged))))
  }

  private *storeIfCurrent(
    transaction: SpaceTransaction,
    submissions: readonly Submission[],
    round: StagedRound,
    judged: JudgedRound,
  ): Task<Outcome | undefined> {
    if (!sameCursor(transaction.head, round.head)) return undefined
    // A batch that changes nothing advances its client's number without moving the head.
    for (const [id, { lastMutation }] of yield* clientsOf(transaction, submissions)) {
      if (lastMutation !== round.clients.get(id)?.lastMutation) return undefined
    }
    return yield* this.store(transaction, round, judged)
  }

  private *underLock(space: string, submissions: readonly Submission[], allowance: number): Task<Outcome | number> {
    return yield* wait(this.database.write(space, (write) => run(this.inOneGo(write, space, submissions, allowance))))
  }

  private *inOneGo(
    transaction: SpaceTransaction,
    space: string,
    submissions: readonly Submission[],
    allowance: number,
  ): Task<Outcome | number> {
    const round = yield* stage(transaction, submissions, allowance, this.maxBytes)
    if (typeof round === 'number') return round
    const judged = yield* this.judge(space, (work) => work(transaction), round, submissions, allowance)
    return yield* this.store(transaction, round, judged)
  }

  private judge(
    space: string,
    read: ReadSpace,
    round: StagedRound,
    submissions: readonly Submission[],
    granted: number,
  ): Task<JudgedRound> {
    const { records, head } = round
    const staged = () => new StagedSpace(records!, read, head.serial, { granted, most: this.maxBytes })
    const models = this.models && records && new ModelJudge(this.models, staged(), this.now())
    const stored = storedReader(space, read, (_, work) => work(models!.search))
    return judgeRound(round, submissions, stored, models)
  }

  private *store(transaction: SpaceTransaction, round: StagedRound, { clients, acks }: JudgedRound): Task<Outcome> {
    return { acks, delta: yield* storeCommit(transaction, round.records?.values() ?? [], clients, this.logLimits) }
  }
}
