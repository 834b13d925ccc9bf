import { random } from 'nanoid'
import { random as randomLater } from 'nanoid/async'

const POOL_BYTES = 16_384

let pool: Uint8Array = new Uint8Array(0)
let refilling = false

/**
 * Secure random bytes, at once. The pool is refilled in the background when it is half empty. A write cannot wait, so
 * the first draw, and a burst that empties the pool, go to the synchronous source.
 */
export function pooledBytes(count: number): Uint8Array {
  if (pool.length < POOL_BYTES / 2 && !refilling) void refill()
  if (pool.length < count) return random(count)
  const bytes = pool.subarray(0, count)
  pool = pool.subarray(count)
  return bytes
}

async function refill(): Promise<void> {
  refilling = true
  // If it fails, the synchronous source goes on serving, and reports a lasting fault to the write that meets it.
  pool = await randomLater(POOL_BYTES).catch(() => pool)
  refilling = false
}
