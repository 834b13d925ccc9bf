const BLOCK = 4096

/** A set of server ids at one bit each, so that a client which holds a million records costs the hub 125 kB. */
export class SerialSet {
  private readonly blocks = new Map<number, Uint8Array>()
  size = 0

  has(serial: number): boolean {
    const block = this.blocks.get(Math.floor(serial / BLOCK))
    return block !== undefined && (block[(serial % BLOCK) >> 3]! & (1 << (serial % 8))) !== 0
  }

  toggle(serial: number, isMember: boolean): void {
    if (this.has(serial) === isMember) return
    const at = Math.floor(serial / BLOCK)
    if (!this.blocks.has(at)) this.blocks.set(at, new Uint8Array(BLOCK / 8))
    this.blocks.get(at)![(serial % BLOCK) >> 3]! ^= 1 << (serial % 8)
    this.size += isMember ? 1 : -1
    if (this.size === 0) this.blocks.clear()
  }

  *ascending(): Generator<number> {
    for (const at of [...this.blocks.keys()].sort((a, b) => a - b)) {
      for (let serial = at * BLOCK; serial < (at + 1) * BLOCK; serial++) if (this.has(serial)) yield serial
    }
  }
}
