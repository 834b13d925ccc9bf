import { recordName } from '../patches/record-name.js'
import { PROTOCOL_VERSION } from '../protocol/messages.js'
import type { Ack, Changes, ClientMessage, FaultCode, Hello, HubMessage, Push } from '../protocol/messages.js'
import { run, wait } from '../protocol/task.js'
import type { Eventually, Task } from '../protocol/task.js'
import type { RemotePatch } from '../protocol/transport.js'
import { weightOf } from '../protocol/weight.js'
import { ClientAccess } from './client-access.js'
import type { Delta } from './delta.js'
import type { HubCore } from './hub-core.js'
import { EMPTY_HEAD } from './hub-database.js'
import type { Cursor, SpaceTransaction } from './hub-database.js'
import { ANONYMOUS } from './policy.js'
import type { Grant, Policy } from './policy.js'
import type { SpaceSubscriber } from './space.js'

/** The records read at once for a snapshot, and about how many bytes of patches go in one message. */
const PAGE_ROWS = 1000
const PAGE_WEIGHT = 500_000

/** How messages reach one client: through a socket, or by a call in the same process. */
export interface ClientChannel {
  /** The messages are the pages of one update, so a limit on the backlog must not fall between them. */
  send(messages: readonly HubMessage[]): void
  /** Waits until the client has taken in most of what it was sent. */
  drain?(): Eventually<void>
  close(): void
}

/** The hub's half of one connection. */
export class ClientConnection implements SpaceSubscriber {
  cursor: Cursor = EMPTY_HEAD
  /** Set once the client is let in. */
  access: ClientAccess | undefined
  isClosed = false
  private greeted = false
  private pushing = false
  /** The answer to the last push. It is sent together with the changes that it confirms. */
  private ack: Ack | undefined
  /** While a snapshot is being sent: the records that are in it. */
  private loaded: Set<string> | undefined
  /** The version in the last cursor that was sent to the client. */
  private sentVersion: number | undefined
  private isSubscribed = false

  constructor(
    private readonly core: HubCore,
    private readonly channel: ClientChannel,
    private readonly policy: Policy,
  ) {}

  receive(message: ClientMessage): void {
    if (this.isClosed) return
    if (message.type === 'hello' && !this.greeted) this.start(this.greet(message))
    else if (message.type === 'push' && this.access && !this.pushing) this.push(message)
    else this.refuse('BAD_MESSAGE', 'Send hello, wait for the welcome, then push one batch at a time.')
  }

  /**
   * Sends the current cursor to a client that no change has concerned. Otherwise its own would fall off the log, and it
   * would need a snapshot when it reconnects.
   */
  sendCursor(): void {
    if (this.isSubscribed && this.sentVersion !== undefined && this.sentVersion !== this.cursor.version) {
      this.send([], true)
    }
  }

  *deliver({ to, changes }: Delta): Task<void> {
    const { ack } = this
    const patches = yield* this.access!.patches(changes, this.loaded)
    if (!this.isSubscribed) return
    this.cursor = to
    this.loaded = undefined
    if (patches.length > 0 || ack || this.sentVersion === undefined) this.send(patches, true, ack)
  }

  reload(): void {
    this.isSubscribed = false
    this.start(this.load())
  }

  fail(error: unknown): void {
    this.core.onError(error)
    this.refuse('UNAVAILABLE', 'The hub cannot serve this client now. Try again.')
  }

  refuse(code: FaultCode, reason: string): void {
    if (this.isClosed) return
    this.close()
    this.channel.send([{ type: 'error', code, reason }])
    this.channel.close()
  }

  /** To be called when the channel to the client has closed. */
  close(): void {
    this.isClosed = true
    if (this.isSubscribed) this.core.space(this.access!.space).unsubscribe(this)
    this.isSubscribed = false
  }

  private start(task: Task<void>): void {
    void run(this.guarded(task))
  }

  private *guarded(task: Task<void>): Task<void> {
    try {
      yield* task
    } catch (error) {
      this.fail(error)
    }
  }

  private *greet(hello: Hello): Task<void> {
    this.greeted = true
    if (hello.version !== PROTOCOL_VERSION) {
      return this.refuse(
        'BAD_VERSION',
        `The hub speaks protocol ${PROTOCOL_VERSION}, not ${hello.version}. Update the older side.`,
      )
    }
    const { policy, core } = this
    const user = policy.authenticate ? yield* wait(policy.authenticate(hello.token)) : ANONYMOUS
    if (!user || (user.expiresAt ?? Infinity) <= Date.now()) {
      return this.refuse('UNAUTHORIZED', 'The token was not accepted.')
    }
    assertGrant(user)
    if (user.spaces !== '*' && !user.spaces.includes(hello.space)) {
      return this.refuse('FORBIDDEN', 'The token does not open this space.')
    }

    const access = new ClientAccess(hello, user, policy, core.onError)
    const lastMutation = yield* wait(
      core.database.write(access.space, (transaction) => run(claim(transaction, access))),
    )
    if (lastMutation === undefined) return this.refuse('CLIENT_ID_TAKEN', 'The client id belongs to another identity.')
    if (this.isClosed) return
    this.access = access
    this.channel.send([{ type: 'welcome', version: PROTOCOL_VERSION, lastMutation }])
    const cursor = access.parseCursor(hello.cursor)
    if (cursor) this.subscribe(cursor)
    else yield* this.load()
  }

  /** Sends a snapshot without holding a transaction open. What changes meanwhile follows as its last page. */
  private *load(): Task<void> {
    const access = this.access!
    const read = <T>(work: (transaction: SpaceTransaction) => Eventually<T>): Task<T> =>
      wait(this.core.database.read(access.space, work))
    const loaded = (this.loaded = new Set())
    this.sentVersion = undefined
    const head = yield* read((transaction) => transaction.head)
    // A count would tell a client about records that it may not read.
    const snapshot = this.policy.canRead ? 0 : yield* read((transaction) => transaction.count(access.entities))
    this.channel.send([{ type: 'changes', patches: [], snapshot }])
    for (const entity of access.entities) {
      for (let after: number | undefined = 0; after !== undefined && !this.isClosed;) {
        const from: number = after
        const rows = yield* read((transaction) => transaction.page(entity, from, PAGE_ROWS))
        const patches = yield* access.page(rows)
        for (const { path } of patches) loaded.add(recordName(entity, path[1]))
        if (patches.length > 0) this.send(patches, false)
        after = rows[PAGE_ROWS - 1]?.serial
        yield* wait(this.channel.drain?.())
      }
    }
    this.subscribe(head)
  }

  private subscribe(cursor: Cursor): void {
    if (this.isClosed) return
    this.cursor = cursor
    this.isSubscribed = true
    this.core.space(this.access!.space).subscribe(this)
  }

  private push({ mutations }: Push): void {
    this.pushing = true
    this.core.space(this.access!.space).submit({
      author: this.access!,
      mutations,
      done: (ack) => (this.ack = ack),
      fail: (error) => this.fail(error),
    })
  }

  private send(patches: readonly RemotePatch[], isLast: boolean, ack?: Ack): void {
    if (this.isClosed) return
    const pages = paginate(patches).map((page): Changes => ({ type: 'changes', patches: page }))
    if (isLast) {
      pages.push({ ...pages.pop()!, cursor: this.access!.formatCursor(this.cursor), ...(ack && { ack }) })
      this.sentVersion = this.cursor.version
    }
    if (ack) [this.ack, this.pushing] = [undefined, false]
    this.channel.send(pages)
  }
}

/** The client's last mutation number, or undefined if the id is someone else's. */
function* claim(transaction: SpaceTransaction, { client }: ClientAccess): Task<number | undefined> {
  const [known] = yield* wait(transaction.clients([client.id]))
  if (known) return known.owner === client.owner ? known.lastMutation : undefined
  yield* wait(transaction.store([{ ...client, lastMutation: 0, rejected: [] }]))
  return 0
}

function assertGrant({ identity, spaces }: Grant): void {
  if (typeof identity === 'string' && (spaces === '*' || Array.isArray(spaces))) return
  throw new TypeError("authenticate() must return { identity: string, spaces: string[] | '*' }, or nothing.")
}

function paginate(patches: readonly RemotePatch[]): RemotePatch[][] {
  const pages: RemotePatch[][] = [[]]
  let weight = 0
  for (const patch of patches) {
    if (weight > PAGE_WEIGHT) {
      pages.push([])
      weight = 0
    }
    pages.at(-1)!.push(patch)
    weight += patches.length > 1 ? weightOf(patch) : 0
  }
  return pages
}
