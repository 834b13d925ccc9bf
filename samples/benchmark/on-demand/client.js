import { createStore } from 'rxjs-entity-store'
import { onDemand, sync, webSocketTransport, withStatus } from 'rxjs-entity-store/sync'
import { WebSocket } from 'ws'
import { models } from './hub-options.js'

export const [User, Post] = models

/** A store with a socket of its own, in which both models are on demand. */
export class Client {
  store = createStore()
  /** Is given each message from the hub. */
  onMessage = () => {}
  #streams = []

  constructor(url) {
    const onSocket = (socket) => {
      socket.on('upgrade', (response) => this.#streams.push(response.socket))
      socket.on('message', (data) => this.onMessage(data))
    }
    class Watched extends WebSocket {
      constructor(...parts) {
        super(...parts)
        onSocket(this)
      }
    }
    this.link = sync(this.store, webSocketTransport({ url, WebSocket: Watched }), { models: models.map(onDemand) })
  }

  /** The bytes of its TCP streams so far, which include the HTTP upgrade and the WebSocket frames. */
  get bytes() {
    const sum = (name) => this.#streams.reduce((all, stream) => all + stream[name], 0)
    return { down: sum('bytesRead'), up: sum('bytesWritten') }
  }

  bytesSince({ down, up }) {
    return { down: this.bytes.down - down, up: this.bytes.up - up }
  }

  cut() {
    this.#streams.at(-1).destroy()
  }

  show(operators) {
    return new Shown(this.store.select(Post).pipe(...operators, withStatus()))
  }

  /** Resolves once the hub has confirmed it. */
  save(post) {
    this.store.repo(Post).save(post)
    return this.link.flush()
  }
}

/** A query that stays subscribed. */
class Shown {
  #onState = () => {}

  constructor(state$) {
    state$.subscribe((state) => {
      if (state.error) throw state.error
      this.state = state
      this.#onState()
    })
  }

  /** Resolves with the time at which the state first passes a test. */
  reaches(test) {
    return new Promise((resolve) => {
      this.#onState = () => test(this.state) && resolve(performance.now())
      this.#onState()
    })
  }

  /** The same for a complete result. */
  shows(test = () => true) {
    return this.reaches(({ status, value }) => status === 'complete' && test(value))
  }
}
