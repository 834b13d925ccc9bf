// Preloaded into `ng build`, to write down that it has run in a worker, and each request that the build starts.
const { subscribe } = process.getBuiltinModule('node:diagnostics_channel')
const { appendFileSync } = process.getBuiltinModule('node:fs')
const { isMainThread } = process.getBuiltinModule('node:worker_threads')

const note = (line) => appendFileSync(process.env.FETCH_LOG, `${line}\n`)

if (!isMainThread) note('worker')
subscribe('undici:request:create', ({ request }) => note(request.path))
subscribe('http.client.request.start', ({ request }) => note(request.path))
