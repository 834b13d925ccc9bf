import { recordName } from '../patches/apply.js'
import { PROTOCOL_VERSION } from '../protocol/messages.js'
import type { Ack, Changes, ClientMessage, FaultCode, Hello, HubMessage, Push } from '../protocol/messages.js'
import { run, wait } from '../protocol/task.js'
import type { Eventually, Task } from '../protocol/task.js'
import type { RemotePatch } from '../protocol/transport.js'
import { weightOf } from '../sync/rebase/pending-write.js'
import { Viewer } from './client-access.js'
import type { Delta } from './delta.js'
import type { HubCore } from './hub-core.js'
import { EMPTY_HEAD } from './hub-database.js'
import type { Books, Cursor } from './hub-database.js'
import { ANONYMOUS } from './policy.js'
import type { Grant, Policy } from './policy.js'
import type { Follower } from './space.js'

/** The records read at once for a snapshot, and about how many bytes of patches go in one message. */
const PAGE_ROWS = 1000
const PAGE_WEIGHT = 500_000

/** The way to one client. */
export interface Line {
  /** The messages belong together. */
  send(messages: readonly HubMessage[]): void
  /** Waits until the client has taken in most of what it was sent. */
  drain?(): Eventually<void>
  close(): void
}

/** The hub's half of one connection. */
export class Connection implements Follower {
  cursor: Cursor = EMPTY_HEAD
  /** Set once the client is let in. */
  viewer: Viewer | undefined
  isClosed = false
  private greeted = false
  private pushing = false
  /** It waits to go out with the data that it confirms. */
  private ack: Ack | undefined
  /** While a snapshot is being sent: the records that are in it. */
  private loaded: Set<string> | undefined
  /** The last version that the client itself knows of. */
  private told: number | undefined
  private following = false

  constructor(
    private readonly core: HubCore,
    private readonly line: Line,
    private readonly policy: Policy,
  ) {}

  receive(message: ClientMessage): void {
    if (this.isClosed) return
    if (message.type === 'hello' && !this.greeted) this.start(this.greet(message))
    else if (message.type === 'push' && this.viewer && !this.pushing) this.push(message)
    else this.refuse('BAD_MESSAGE', 'Send hello, wait for the welcome, then push one batch at a time.')
  }

  /** Tells the client how far history has moved without it, so that its cursor does not fall off the log. */
  remind(): void {
    if (this.following && this.told !== undefined && this.told !== this.cursor.version) this.send([], true)
  }

  *deliver({ to, changes }: Delta): Task<void> {
    const { ack } = this
    const patches = yield* this.viewer!.patches(changes, this.loaded)
    if (!this.following) return
    this.cursor = to
    this.loaded = undefined
    if (patches.length > 0 || ack || this.told === undefined) this.send(patches, true, ack)
  }

  reload(): void {
    this.following = false
    this.start(this.load())
  }

  fail(error: unknown): void {
    this.core.onError(error)
    this.refuse('UNAVAILABLE', 'The hub cannot serve this client now. Try again.')
  }

  refuse(code: FaultCode, reason: string): void {
    if (this.isClosed) return
    this.close()
    this.line.send([{ type: 'error', code, reason }])
    this.line.close()
  }

  /** The line is gone. */
  close(): void {
    this.isClosed = true
    if (this.following) this.core.space(this.viewer!.space).leave(this)
    this.following = false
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

    const viewer = new Viewer(hello, user, policy, core.onError)
    const lastMutation = yield* wait(core.ledger.write(viewer.space, (books) => run(claim(books, viewer))))
    if (lastMutation === undefined) return this.refuse('CLIENT_ID_TAKEN', 'The client id belongs to another identity.')
    if (this.isClosed) return
    this.viewer = viewer
    this.line.send([{ type: 'welcome', version: PROTOCOL_VERSION, lastMutation }])
    const cursor = viewer.parseCursor(hello.cursor)
    if (cursor) this.follow(cursor)
    else yield* this.load()
  }

  /** Sends a snapshot without holding a transaction open. What changes meanwhile follows as its last page. */
  private *load(): Task<void> {
    const viewer = this.viewer!
    const read = <T>(work: (books: Books) => Eventually<T>): Task<T> => wait(this.core.ledger.read(viewer.space, work))
    const loaded = (this.loaded = new Set())
    this.told = undefined
    const head = yield* read((books) => books.head)
    // A count would tell a client about records that it may not read.
    const snapshot = this.policy.canRead ? 0 : yield* read((books) => books.count(viewer.entities))
    this.line.send([{ type: 'changes', patches: [], snapshot }])
    for (const entity of viewer.entities) {
      for (let after: number | undefined = 0; after !== undefined && !this.isClosed;) {
        const from: number = after
        const rows = yield* read((books) => books.page(entity, from, PAGE_ROWS))
        const patches = yield* viewer.page(rows)
        for (const { path } of patches) loaded.add(recordName(entity, path[1]))
        if (patches.length > 0) this.send(patches, false)
        after = rows[PAGE_ROWS - 1]?.serial
        yield* wait(this.line.drain?.())
      }
    }
    this.follow(head)
  }

  private follow(cursor: Cursor): void {
    if (this.isClosed) return
    this.cursor = cursor
    this.following = true
    this.core.space(this.viewer!.space).follow(this)
  }

  private push({ mutations }: Push): void {
    this.pushing = true
    this.core.space(this.viewer!.space).submit({
      author: this.viewer!,
      mutations,
      done: (ack) => (this.ack = ack),
      fail: (error) => this.fail(error),
    })
  }

  private send(patches: readonly RemotePatch[], isLast: boolean, ack?: Ack): void {
    if (this.isClosed) return
    const pages = paginate(patches).map((page): Changes => ({ type: 'changes', patches: page }))
    if (isLast) {
      pages.push({ ...pages.pop()!, cursor: this.viewer!.formatCursor(this.cursor), ...(ack && { ack }) })
      this.told = this.cursor.version
    }
    if (ack) [this.ack, this.pushing] = [undefined, false]
    this.line.send(pages)
  }
}

/** The client's last mutation number, or undefined if the id is someone else's. */
function* claim(books: Books, { client }: Viewer): Task<number | undefined> {
  const [known] = yield* wait(books.clients([client.id]))
  if (known) return known.owner === client.owner ? known.lastMutation : undefined
  yield* wait(books.store([{ ...client, lastMutation: 0, rejected: [] }]))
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
