const WARM_MS = 300
const MEASURE_MS = 1000
const BURST_MS = 10
const TRIES_MS = 3000
const PRIME_MS = 10_000

/** Reads ten times, or as often as fits in ten seconds, so that an index that is built on demand exists afterwards. */
export async function prime(read) {
  const start = performance.now()
  for (let left = 10; left > 0 && performance.now() - start < PRIME_MS; left--) await read()
}

/** Microseconds for one operation: the mean over a second, after a warm-up, with garbage collection counted. */
export async function timeEach(operate) {
  let done = 0
  const during = async (limit) => {
    const [first, start] = [done, performance.now()]
    let [burst, now] = [1, start]
    while (now - start < limit) {
      const before = now
      for (let left = burst; left > 0; left--) {
        const result = operate(done++)
        if (result instanceof Promise) await result
      }
      // Work that a contender has put off until the next tick counts too.
      await null
      now = performance.now()
      // Bursts spread the cost of the clock. They stay short, so that a slow operation cannot overrun the limit by much.
      if (now - before < BURST_MS && burst < 1024) burst *= 2
    }
    return ((now - start) * 1000) / (done - first)
  }
  // The garbage of setting up is not the operation's. With a million rows, collecting it can fill the whole second.
  globalThis.gc()
  await during(WARM_MS)
  return during(MEASURE_MS)
}

/** Milliseconds for something that happens once: the median of up to seven tries, each from a new start. */
export async function timeOnce(prepare, act, check) {
  const times = []
  for (const start = performance.now(); times.length < 7 && performance.now() - start < TRIES_MS;) {
    const prepared = await prepare()
    globalThis.gc()
    const before = performance.now()
    const result = await act(prepared)
    times.push(performance.now() - before)
    check(result)
  }
  // Of two tries the faster one counts, since the first also pays for compiling.
  return times.length === 2 ? Math.min(...times) : median(times)
}

export function median(values) {
  return [...values].sort((a, b) => a - b)[values.length >> 1]
}
