import { FIRST_VERSION, LATEST_VERSION, QUERY_VERSION } from '../protocol/messages.js'
import type { Ack, ClientMessage, Fault, FaultCode, Hello } from '../protocol/messages.js'
import { run, wait } from '../protocol/task.js'
import type { Task } from '../protocol/task.js'
import { callHook } from './call-hook.js'
import { ClientAccess } from './client-access.js'
import type { ClientChannel } from './feed/client-channel.js'
import { ClientFeed } from './feed/client-feed.js'
import type { HubCore } from './hub-core.js'
import type { Cursor, SpaceTransaction } from './hub-database.js'
import type { Reservation } from './memory-budget.js'
import { ANONYMOUS } from './policy.js'
import type { Grant, Policy } from './policy.js'
import type { Submission } from './write/stage.js'

const OUT_OF_TURN = 'Send hello, wait for the welcome, then push one batch at a time.'
const OUT_OF_MEMORY = 'The hub is short of memory. Try again.'

/** The hub's half of one connection. */
export class ClientConnection {
  /** Set once the client is let in. */
  access: ClientAccess | undefined
  isClosed = false
  isGreeted = false
  private feed: ClientFeed | undefined
  /** Set for a client that asks queries. */
  private feedForDemand: (() => ClientFeed) | undefined
  private readonly reservations: Reservation[] = []
  /** The number of settled mutations as the client last gave it, and as the database has it. */
  private readonly settled = { reported: 0, stored: 0 }

  constructor(
    private readonly core: HubCore,
    private readonly channel: ClientChannel,
    private readonly policy: Policy,
  ) {}

  /** `bytes` is the memory that a push takes until it is stored, or a demand until it is answered. */
  receive(message: ClientMessage, bytes = 0): void {
    if (this.isClosed) return
    if (message.type === 'hello' && !this.isGreeted) void run(this.guarded(this.greet(message)))
    else if (message.type === 'push') this.push({ mutations: message.mutations }, bytes)
    else if (message.type === 'demand' && this.feedForDemand) this.feedForDemand().demand(message, bytes)
    else this.refuse('BAD_MESSAGE', OUT_OF_TURN)
  }

  /** Answers a batch of one mutation that is too large to be parsed. */
  rejectAsTooLarge(id: number): void {
    this.push({ mutations: [{ id, patches: [] }], isTooLarge: true }, 0)
  }

  /** Counts bytes against the hub's budget until the connection closes. The client may be cut off for them. */
  reserve(direction: 'in' | 'out'): Reservation {
    const reservation = this.core.budget.reserve(direction, () => this.refuse('UNAVAILABLE', OUT_OF_MEMORY))
    this.reservations.push(reservation)
    return { resize: (bytes) => reservation.resize(this.isClosed ? 0 : bytes) }
  }

  sendCursor(): void {
    this.feed?.sendCursor()
  }

  /** The number is stored only when the client leaves, so that a ping costs no write. */
  noteSettled(settled = 0): void {
    this.settled.reported = Math.max(this.settled.reported, settled)
  }

  refuse(code: FaultCode, reason: string, details?: Pick<Fault, 'outdated'>): void {
    if (this.isClosed) return
    this.close()
    this.channel.close({ type: 'error', code, reason, ...details })
  }

  /** To be called when the channel to the client has closed. */
  close(): void {
    if (this.isClosed) return
    this.isClosed = true
    this.feed?.close()
    for (const reservation of this.reservations) reservation.resize(0)
    if (this.access && this.settled.reported > this.settled.stored) void run(this.guarded(this.visit(this.access)))
  }

  private fail(error: unknown): void {
    this.core.onError(error)
    this.refuse('UNAVAILABLE', 'The hub cannot serve this client now. Try again.')
  }

  private *guarded(task: Task<unknown>): Task<void> {
    try {
      yield* task
    } catch (error) {
      this.fail(error)
    }
  }

  private *greet(hello: Hello): Task<void> {
    this.isGreeted = true
    const { policy, core, channel } = this
    const { appVersion = 1, maxVersion = FIRST_VERSION, settled = Infinity } = hello
    const version = Math.max(FIRST_VERSION, Math.min(Math.floor(maxVersion), LATEST_VERSION))
    if (hello.version !== FIRST_VERSION) {
      const reason = `The hub takes a hello of protocol ${FIRST_VERSION}, not ${hello.version}. Update the older side.`
      return this.refuse('BAD_VERSION', reason)
    }
    const minVersion = policy.minVersion ?? policy.version
    if (minVersion !== undefined && appVersion < minVersion) {
      const reason = `This app has version ${appVersion}, and the hub needs at least ${minVersion}. Reload the app.`
      return this.refuse('BAD_VERSION', reason, { outdated: true })
    }
    // The hub would take such an app's writes for old ones, and migrate them a second time.
    if (appVersion > (policy.version ?? Infinity)) {
      return this.refuse('UNAVAILABLE', `This app has version ${appVersion}, and the hub still has ${policy.version}.`)
    }
    const revision = core.views.revisionCount
    const user = yield* this.authenticate(hello.token)
    if (!user) return this.refuse('UNAUTHORIZED', 'The token was not accepted.')
    if (user.spaces !== '*' && !user.spaces.includes(hello.space)) {
      return this.refuse('FORBIDDEN', 'The token does not open this space.')
    }
    if (this.isClosed) return
    if (channel.admit?.() === false) return this.refuse('UNAVAILABLE', 'The hub is full. Try again.')

    const asksQueries = hello.queries === true && version >= QUERY_VERSION
    const access = new ClientAccess(hello, user, policy, core, asksQueries)
    this.noteSettled(hello.settled)
    const lastMutation = yield* this.visit(access)
    if (lastMutation === undefined) return this.refuse('CLIENT_ID_TAKEN', 'The client id belongs to another identity.')
    const owed = version > FIRST_VERSION && lastMutation > settled ? yield* this.lastAnswer(access) : undefined
    // The grant may be from before a change of rights that came while this client was not yet let in.
    if (core.views.revisionOf(user.identity) > revision) return this.refuse('UNAVAILABLE', 'Connect again.')
    if (this.isClosed) return
    this.access = access
    // A client that syncs nothing whole has nothing to catch up on, and its snapshot is empty.
    const cursor = asksQueries && access.entities.length === 0 ? undefined : access.parseCursor(hello.cursor)
    const openFeed = (): ClientFeed => {
      const demands = asksQueries ? this.reserve('in') : undefined
      this.feed = new ClientFeed(
        core,
        access,
        channel,
        this.reserve('out'),
        cursor,
        (error) => this.fail(error),
        demands,
      )
      if (owed) this.feed.confirm(owed.ack, owed.head)
      return this.feed
    }
    // The first update answers the first demand, so the feed begins with that.
    if (asksQueries) this.feedForDemand = () => this.feed ?? openFeed()
    else openFeed()
    channel.send([JSON.stringify({ type: 'welcome', version, lastMutation, limits: channel.limits })])
    if (!asksQueries) this.feed!.start()
  }

  /**
   * The answer to a batch that was stored, and that the client may not have heard of. It goes with the first update, which
   * has the batch's effect. Otherwise the client would show an increment twice until it had sent the batch again.
   */
  private *lastAnswer({ space, client }: ClientAccess): Task<{ ack: Ack; head: Cursor } | undefined> {
    function* read(transaction: SpaceTransaction): Task<{ ack: Ack; head: Cursor } | undefined> {
      const [row] = yield* wait(transaction.clients([client.id]))
      return row && { ack: { upTo: row.lastMutation, rejected: row.rejected }, head: transaction.head }
    }
    return yield* wait(this.core.database.read(space, (transaction) => run(read(transaction))))
  }

  private *authenticate(token: string | undefined): Task<Grant | undefined> {
    const { policy, core } = this
    if (!policy.authenticate) return ANONYMOUS
    const result = yield* callHook(core.settings, 'authenticate', () => policy.authenticate!(token))
    if (result.kind !== 'answered') throw result.error
    const user = result.value
    if (!user || (user.expiresAt ?? Infinity) <= Date.now()) return undefined
    if (typeof user.identity === 'string' && (user.spaces === '*' || Array.isArray(user.spaces))) return user
    throw new TypeError("authenticate() must return { identity: string, spaces: string[] | '*' }, or nothing.")
  }

  private *visit({ space, client }: ClientAccess): Task<number | undefined> {
    this.settled.stored = this.settled.reported
    return yield* wait(this.core.database.visit(space, client, this.settled.stored))
  }

  private push({ mutations, isTooLarge }: Omit<Submission, 'author'>, bytes: number): void {
    const { feed } = this
    if (!feed || feed.isPushing) return this.refuse('BAD_MESSAGE', OUT_OF_TURN)
    const release = this.core.budget.admitBatch(bytes)
    if (!release) return this.refuse('UNAVAILABLE', OUT_OF_MEMORY)
    feed.beginPush()
    this.core.space(this.access!.space).submit({
      author: this.access!,
      mutations,
      isTooLarge,
      done: (ack, head) => (release(), feed.confirm(ack, head)),
      fail: (error) => (release(), this.fail(error)),
    })
  }
}
