import type { ClientMessage, HubMessage, Welcome } from './messages.js'

/** What a hub tells its clients about the sizes that it takes, in bytes. */
export interface SizeLimits {
  readonly maxMessageBytes: number
  readonly maxBatchBytes: number
}

/** A piece of the JSON of a push or an update that is too large for one message. */
export interface Part {
  readonly type: 'part'
  readonly text: string
  readonly last: boolean
}

export interface Ping {
  readonly type: 'ping'
  /** As in `Hello`. */
  readonly settled?: number | undefined
}

export type ClientFrame = ClientMessage | Part | Ping
export type HubFrame =
  Exclude<HubMessage, Welcome> | Part | (Welcome & { readonly limits: SizeLimits }) | { readonly type: 'pong' }

/** Numbers the messages of one connection, so that one that is repeated is ignored, and one that is lost is noticed. */
export class FrameNumbering {
  private sent = 0
  private received = 0

  wrap(json: string): string {
    return `{"n":${++this.sent},${json.slice(1)}`
  }

  classify(number: number): 'next' | 'repeat' | 'gap' {
    if (number <= this.received) return 'repeat'
    return number === ++this.received ? 'next' : 'gap'
  }
}
