import { Subscription } from 'rxjs'
import type { Patch } from '../patches/patch.js'
import { partsOf } from '../store/store.js'
import type { Store } from '../store/store.js'
import { describeCommit } from '../tables/commit.js'
import type { Commit } from '../tables/commit.js'
import { peek } from '../values/container.js'
import { describeValue, messageOf } from '../values/errors.js'
import { toTagged } from '../values/tagged-json.js'
import { TimeMachine } from './time-machine.js'

interface Message {
  readonly type: string
  readonly state?: string
  readonly payload?: { readonly type?: string }
}

/** The part of the Redux DevTools extension that is used. */
export interface DevtoolsExtension {
  connect(options: object): {
    init(state: unknown): void
    send(action: unknown, state: unknown): void
    subscribe(listener: (message: Message) => void): unknown
    unsubscribe?(): void
    error?(message: string): void
  }
}

export interface DevtoolsOptions {
  /** The name of the instance in the extension. */
  readonly name?: string
  /** The commits to keep. The default is 50. */
  readonly maxAge?: number
  /** The default is the browser's. */
  readonly extension?: DevtoolsExtension
}

/**
 * Shows a store's commits in the Redux DevTools, if they are installed. Each one copies the state, so it is for
 * development.
 */
export function connectDevtools(store: Store, options: DevtoolsOptions = {}): Subscription {
  const installed = (globalThis as { __REDUX_DEVTOOLS_EXTENSION__?: DevtoolsExtension }).__REDUX_DEVTOOLS_EXTENSION__
  const { name = 'rxjs-entity-store', maxAge = 50, extension = installed } = options
  const { writer, state: serializer } = partsOf(store)
  const { database } = writer
  // The devtools only show values, so a Blob, which cannot leave the page, is shown by its kind.
  const getState = (): unknown => serializer.getState(describeValue)
  if (!extension) return new Subscription()
  const connection = extension.connect({ name, maxAge, features: { jump: true, export: true } })
  const machine = new TimeMachine(store, database)
  connection.init(getState())

  const subscription = database.changes$.subscribe((changes) => {
    if (changes.author === machine) return machine.noteOwn(changes)
    const commit = describeCommit(changes)
    const show = (): void =>
      connection.send(
        { type: titleOf(commit), origin: commit.origin, patches: commit.patches.map(showPatch) },
        getState(),
      )
    if (machine.isAway) machine.comeBack(commit.patches, show)
    else show()
  })
  subscription.add(database.forgotten.subscribe((tables) => machine.forget(tables)))
  connection.subscribe(({ type, payload, state }) => {
    if (type !== 'DISPATCH' || subscription.closed) return
    try {
      if (payload?.type === 'COMMIT') machine.comeBack([], () => connection.init(getState()))
      else if (payload?.type?.startsWith('JUMP_TO_')) machine.visit(JSON.parse(state!))
    } catch (error) {
      connection.error?.(messageOf(error))
    }
  })
  subscription.add(() => {
    machine.comeBack([], () => undefined)
    connection.unsubscribe?.()
  })
  return subscription
}

function showPatch(patch: Patch): Patch {
  const { op, path } = patch
  return op === 'remove' ? patch : { op, path, value: toTagged(peek(patch, 'value'), describeValue) }
}

function titleOf({ name, origin, patches }: Commit): string {
  const [first] = patches
  const entities = [...new Set(patches.map(({ path }) => path[0]))]
  const summary =
    patches.length === 1
      ? `${first!.op} ${first!.path.join('/')}`
      : `${patches.length} changes to ${entities.join(', ')}`
  return `${origin === 'remote' ? '[remote] ' : ''}${name ?? summary}`
}
