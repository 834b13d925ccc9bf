const WARM_MS = 300
const MEASURE_MS = 1000

/** Microseconds for one operation: the mean over a second, after a warm-up, with garbage collection counted. */
export async function timeEach(operate) {
  let done = 0
  const during = async (limit) => {
    const [first, start] = [done, performance.now()]
    for (let burst = 1; performance.now() - start < limit; burst = Math.min(burst * 2, 1024)) {
      for (let left = burst; left > 0; left--) operate(done++)
      // Work that a contender has put off until the next tick counts too.
      await null
    }
    return ((performance.now() - start) * 1000) / (done - first)
  }
  await during(WARM_MS)
  return during(MEASURE_MS)
}

/** Milliseconds for something that happens once: the median of up to seven tries, each from a new start. */
export async function timeOnce(prepare, act, check) {
  const times = []
  for (const start = performance.now(); times.length < 7 && performance.now() - start < 4000;) {
    const prepared = await prepare()
    globalThis.gc()
    const before = performance.now()
    const result = await act(prepared)
    times.push(performance.now() - before)
    check(result)
  }
  return median(times)
}

export function median(values) {
  return [...values].sort((a, b) => a - b)[values.length >> 1]
}
