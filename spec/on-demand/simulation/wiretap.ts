import { HIDDEN_ID, USERS } from './access'
import { BLOG } from './models'

/** Reads all that the hub sends, and notes what its receiver should never have seen. */
export class Wiretap {
  /** By user: the marks of the versions that they have at some time been allowed to read. */
  private allowed: Record<string, Set<string>> | undefined

  constructor(
    private readonly access,
    private readonly faults: string[],
  ) {}

  /** Only a hub in memory can be looked at after every commit. Elsewhere just the rows that are always hidden count. */
  noteCommit(readAll) {
    const tables = Object.fromEntries(BLOG.map((entity) => [entity, readAll(entity)]))
    this.allowed ??= Object.fromEntries(USERS.map((user) => [user, new Set()]))
    for (const [user, marks] of Object.entries(this.allowed)) {
      for (const entity of BLOG) {
        for (const row of tables[entity]) {
          if (!marks.has(row.mark) && this.access.mayRead((name) => tables[name], user, entity, row)) {
            marks.add(row.mark)
          }
        }
      }
    }
  }

  /** A WebSocket class whose messages are checked against the user who has said hello on it. */
  tap(WebSocket) {
    const hear = (user, text) => this.hear(user, text)
    return function (url) {
      const socket = new WebSocket(url)
      let user
      return {
        close: () => socket.close(),
        send(text) {
          user ??= JSON.parse(text).token
          socket.send(text)
        },
        addEventListener: (type, listener) =>
          socket.addEventListener(type, (event) => (type === 'message' && hear(user, event.data), listener(event))),
      }
    } as never
  }

  private hear(user, text) {
    const secrets = Object.values(this.access.secrets).flat()
    const marks = this.allowed ? (text.match(/mark \d+/g) ?? []) : []
    const leaks = [
      ...(text.includes(HIDDEN_ID) ? ['a hidden row'] : []),
      ...secrets.filter((field) => new RegExp(`"${field}"(:[^[]|\\],"value":)`).test(text)),
      ...marks.filter((mark) => !this.allowed[user].has(mark)),
    ]
    if (leaks.length > 0) this.faults.push(`User ${user} was sent ${leaks.join(', ')}: ${text}`)
  }
}
