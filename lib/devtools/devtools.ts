import { Subscription } from 'rxjs'
import type { Patch } from '../patches/patch.js'
import type { StoreState } from '../store/state.js'
import { partsOf } from '../store/store.js'
import type { Store } from '../store/store.js'
import { describeCommit } from '../tables/commit.js'
import type { Commit } from '../tables/commit.js'
import { peek } from '../values/container.js'
import { describeValue, messageOf } from '../values/errors.js'
import { showValue, TimeMachine } from './time-machine.js'

/** A button of the monitor arrives as the `payload` of a `'DISPATCH'`. Those that pick a state bring it as JSON. */
interface Message {
  readonly type: string
  readonly state?: string
  readonly payload?: { readonly type?: string }
}

/** The part of the Redux DevTools extension that is used. */
export interface DevtoolsExtension {
  /** Adds an instance to the extension's monitor. */
  connect(options: object): {
    /** Starts the log anew, with one state or with the whole log that is given. */
    init(state: unknown, log?: object): void
    /** Adds an entry to the log. */
    send(action: unknown, state: unknown): void
    /** Listens to the monitor's buttons. */
    subscribe(listener: (message: Message) => void): unknown
    /** Stops listening. */
    unsubscribe?(): void
    /** Shows a message in the monitor. */
    error?(message: string): void
  }
}

/** The options of `connectDevtools`. */
export interface DevtoolsOptions {
  /** The name of the instance in the extension. */
  readonly name?: string
  /** The commits to keep. The default is 50. */
  readonly maxAge?: number
  /** The default is the browser's. */
  readonly extension?: DevtoolsExtension
}

/**
 * Shows a store's commits in the Redux DevTools, if they are installed. Jump, Reset and Revert show a past state, which
 * is neither synced nor stored. Each commit copies the state, so connect in development only.
 */
export function connectDevtools(store: Store, options: DevtoolsOptions = {}): Subscription {
  const installed = (globalThis as { __REDUX_DEVTOOLS_EXTENSION__?: DevtoolsExtension }).__REDUX_DEVTOOLS_EXTENSION__
  const { name = 'rxjs-entity-store', maxAge = 50, extension = installed } = options
  const { writer, state: serializer } = partsOf(store)
  const { database } = writer
  if (!extension) return new Subscription()
  // The monitor hides the features that are not listed. It always has Reset, Revert, Sweep and Commit.
  const connection = extension.connect({ name, maxAge, features: { jump: true, export: true } })
  const machine = new TimeMachine(database)
  const getState = (): StoreState => serializer.getState(describeValue)
  const getPresent = (): StoreState => {
    database.leavePast?.()
    return getState()
  }
  const visit = (state: StoreState): void => machine.visit(Object.values(state)[0]!)
  let initial = getPresent()
  connection.init(initial)

  const startOverFrom = (past: StoreState): void => {
    const present = getPresent()
    visit(past)
    connection.init(past, database.leavePast && logOfTwo(past, present))
  }
  const press = (button: string | undefined, state: string | undefined): void => {
    if (button === 'JUMP_TO_STATE' || button === 'JUMP_TO_ACTION') visit(JSON.parse(state!))
    else if (button === 'RESET') startOverFrom(initial)
    else if (button === 'ROLLBACK') startOverFrom(JSON.parse(state!))
    else if (button === 'COMMIT') connection.init(getPresent())
    else if (button === 'TOGGLE_ACTION' || button === 'REORDER_ACTION' || button === 'IMPORT_STATE') {
      connection.error?.('The commits of a store cannot be skipped, reordered or imported. Jump to one instead.')
    }
  }

  const subscription = database.changes$.subscribe((changes) => {
    if (changes.kind === 'timeTravel') return
    const commit = describeCommit(changes)
    connection.send(
      { type: titleOf(commit), origin: commit.origin, patches: commit.patches.map(showPatch) },
      getState(),
    )
  })
  const whenIdle = (task: () => void): void => database.notifier.whenIdle(() => subscription.closed || task())
  // After a logout, no button may show the former user's records.
  subscription.add(database.forgotten.subscribe(() => whenIdle(() => connection.init((initial = getPresent())))))
  connection.subscribe(({ type, payload, state }) => {
    if (type !== 'DISPATCH') return
    whenIdle(() => {
      try {
        press(payload?.type, state)
      } catch (error) {
        connection.error?.(messageOf(error))
      }
    })
  })
  subscription.add(() => {
    database.notifier.whenIdle(() => database.leavePast?.())
    connection.unsubscribe?.()
  })
  return subscription
}

/** A log in the monitor's own format. It stands at a past state, and its other entry is the way back. */
function logOfTwo(past: StoreState, present: StoreState): object {
  const entryFor = (type: string): object => ({ type: 'PERFORM_ACTION', action: { type }, timestamp: Date.now() })
  return {
    actionsById: { 0: entryFor('@@INIT'), 1: entryFor('back to the present') },
    computedStates: [{ state: past }, { state: present }],
    stagedActionIds: [0, 1],
    nextActionId: 2,
    currentStateIndex: 0,
  }
}

function showPatch(patch: Patch): Patch {
  const { op, path } = patch
  return op === 'remove' ? patch : { op, path, value: showValue(peek(patch, 'value')) }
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
