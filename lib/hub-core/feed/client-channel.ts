import type { SizeLimits } from '../../protocol/frames.js'
import type { Changes, Fault } from '../../protocol/messages.js'
import type { Eventually } from '../../protocol/task.js'

/** About how many bytes of patches go in one message. */
const MESSAGE_BYTES = 256 * 1024

/** How messages reach one client: through a socket, or by a call in the same process. */
export interface ClientChannel {
  /** What the client is told in the welcome. */
  readonly limits?: SizeLimits
  /** Takes a place for a client that has authenticated. False if there is none. */
  admit?(): boolean
  /** Sends messages as JSON. They are the pages of one update, so a limit on the backlog must not fall between them. */
  send(messages: readonly string[]): void
  /** Waits until the client has taken in most of what it was sent. */
  drain?(): Eventually<void>
  /** Says why the connection ends, and ends it. */
  close(fault: Fault): void
}

/** The messages that carry some patches. The last of them also has the fields of `ending`. */
export function changesMessages(patches: readonly string[], ending: Omit<Changes, 'type' | 'patches'> = {}): string[] {
  const pages: string[][] = [[]]
  let bytes = 0
  for (const patch of patches) {
    if (bytes > MESSAGE_BYTES) {
      pages.push([])
      bytes = 0
    }
    pages.at(-1)!.push(patch)
    bytes += patch.length
  }
  const fields = JSON.stringify(ending).slice(1, -1)
  return pages.map((page, at) => {
    const rest = fields && at === pages.length - 1 ? `,${fields}` : ''
    return `{"type":"changes","patches":[${page.join()}]${rest}}`
  })
}
