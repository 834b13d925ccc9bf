import { connectDevtools } from 'rxjs-entity-store/devtools'
import { plain } from '../support/observe'

/**
 * Connects a store to a stand-in for the Redux DevTools extension. As the extension does, it keeps each state as JSON,
 * and sends one back only with Jump and Revert.
 */
export function monitorOf(store) {
  let listener
  const dispatch = (type, state = undefined) =>
    listener({ type: 'DISPATCH', payload: { type }, state: JSON.stringify(state) })
  const monitor = {
    log: [],
    errors: [],
    post: (message) => listener(message),
    press: (type) => dispatch(type, type === 'ROLLBACK' ? monitor.log[0].state : undefined),
    jump: (at) => dispatch('JUMP_TO_ACTION', monitor.log.at(at).state),
    titles: () => monitor.log.map(({ action }) => action.type),
  }
  const connection = {
    init(state, given = undefined) {
      const { actionsById, computedStates } = given ?? {
        actionsById: [{ action: { type: '@@INIT' } }],
        computedStates: [{ state }],
      }
      monitor.log = plain(computedStates.map(({ state }, at) => ({ action: actionsById[at].action, state })))
    },
    send: (action, state) => monitor.log.push(plain({ action, state })),
    subscribe: (given) => (listener = given),
    error: (message) => monitor.errors.push(message),
  }
  return Object.assign(monitor, { subscription: connectDevtools(store, { extension: { connect: () => connection } }) })
}
