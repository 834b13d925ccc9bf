// Loaded into a hub's process, to tell the benchmark what the hub has used.
const READINGS = {
  /** In milliseconds, on all threads. */
  cpu() {
    const { user, system } = process.cpuUsage()
    return (user + system) / 1000
  },
  /** In bytes. */
  memory() {
    globalThis.gc()
    return { heap: process.memoryUsage().heapUsed, peakResident: process.resourceUsage().maxRSS * 1024 }
  },
}

process.on('message', (what) => process.send(READINGS[what]()))
