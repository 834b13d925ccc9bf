// Runs each cell in a process of its own. With no arguments it runs them all and rewrites the figures in
// docs/performance.md. Names of contenders, workloads or extras narrow the run, which then only prints.
import { spawnSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { CONTENDERS, writeReport } from './report.js'
import { WORKLOADS } from './workloads.js'

const CELL_TIMEOUT_MS = 90_000
const asked = process.argv.slice(2)
const here = new URL('.', import.meta.url)
const extraNames = readdirSync(new URL('extras', here))
  .filter((name) => !name.includes('.part.'))
  .map((name) => name.replace('.js', ''))

const unknown = asked.filter((name) => !(name in CONTENDERS || name in WORKLOADS || extraNames.includes(name)))
if (unknown.length > 0) {
  console.error(
    `Unknown: ${unknown.join(', ')}. Choose from ${[...Object.keys({ ...CONTENDERS, ...WORKLOADS }), ...extraNames].join(', ')}.`,
  )
  process.exit(2)
}

/** What a script prints, parsed, or null if it ran out of time. A failed check ends the run. */
function measure(args, timeout) {
  const options = {
    cwd: here,
    env: { ...process.env, NODE_ENV: 'production' },
    encoding: 'utf8',
    timeout,
    killSignal: 'SIGKILL',
  }
  const { stdout, stderr, status, error } = spawnSync(
    process.execPath,
    ['--expose-gc', '--max-old-space-size=8192', ...args],
    options,
  )
  if (status !== 0 && error?.code !== 'ETIMEDOUT') throw new Error(`${args.join(' ')} failed:\n${stderr}`)
  const result = status === 0 ? JSON.parse(stdout.trim().split('\n').at(-1)) : null
  console.log(args.join(' '), JSON.stringify(result))
  return result
}

const chosen = (names) =>
  names.some((name) => asked.includes(name)) ? names.filter((name) => asked.includes(name)) : names
const cells = {}
const cell = (...args) => (cells[args.join(' ')] = measure(['cell.js', ...args.map(String)], CELL_TIMEOUT_MS))

for (const workload of asked.length > 0 && asked.every((name) => extraNames.includes(name))
  ? []
  : chosen(Object.keys(WORKLOADS))) {
  for (const size of [100_000, 10_000]) {
    for (const keys of ['integer', 'string']) {
      for (const contender of chosen(Object.keys(CONTENDERS))) cell(contender, workload, size, keys)
    }
  }
  if (['load', 'update', 'heap'].includes(workload)) {
    for (const contender of ['ours', 'floor']) cell(contender, workload, 1_000_000, 'integer')
  }
}
const extras = extraNames
  .filter((name) => asked.length === 0 || asked.includes(name))
  .flatMap((name) => measure([`extras/${name}.js`]))
if (asked.length === 0) await writeReport(cells, extras)
