import { run, wait } from '../protocol/task.js'
import type { Task } from '../protocol/task.js'
import type { CoreSettings, Pacer } from './core-settings.js'
import { sameCursor } from './delta.js'
import type { Delta } from './delta.js'
import type { HubDatabase, SpaceTransaction } from './hub-database.js'
import { judgeRound } from './judge-round.js'
import type { JudgedRound } from './judge-round.js'
import { storedReader } from './record-reader.js'
import { Semaphore } from './semaphore.js'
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

  constructor(
    private readonly database: HubDatabase,
    { maxMemoryBytes, logBytes, pacer }: CoreSettings,
    logSize: number,
  ) {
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
    if (!submissions.some(({ author }) => author.hasHooks)) return yield* locked
    // A slow batch would lose every race against a busy second hub, so after one loss it takes the lock.
    return (yield* this.withoutLock(space, submissions, allowance)) ?? (yield* this.locks.hold(locked))
  }

  /** Calls the hooks outside any transaction. Undefined if another hub has committed in the meantime. */
  private *withoutLock(
    space: string,
    submissions: readonly Submission[],
    allowance: number,
  ): Task<Outcome | number | undefined> {
    const { database } = this
    const stored = storedReader(space, (work) => database.read(space, work))
    const round = yield* wait(database.read(space, (read) => run(stage(read, submissions, allowance, this.maxBytes))))
    if (typeof round === 'number') return round
    const judged = yield* judgeRound(round, submissions, stored)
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
    const stored = storedReader(space, (work) => work(transaction))
    return yield* this.store(transaction, round, yield* judgeRound(round, submissions, stored))
  }

  private *store(transaction: SpaceTransaction, round: StagedRound, { clients, acks }: JudgedRound): Task<Outcome> {
    return { acks, delta: yield* storeCommit(transaction, round.records?.values() ?? [], clients, this.logLimits) }
  }
}
