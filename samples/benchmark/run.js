// Runs each cell in a process of its own, and keeps its figure in results.json.
//   node run.js              measures afresh, and rewrites the figures in docs/performance.md
//   node run.js ours update  measures only what is named: contenders, workloads, sizes, kinds of key, or extras
//   node run.js on-demand    measures on-demand queries, and rewrites their section of that page alone
//   node run.js --report     rewrites the figures from results.json, after measuring whatever else is named
import { spawnSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { CELLS, CONTENDERS, isInFullRun, KEYS, SIZES } from './cells.js'
import { writeOnDemandReport } from './on-demand/report.js'
import { writeReport } from './report.js'
import { noResults, readResults, writeResults } from './results.js'
import { WORKLOADS } from './workloads.js'

const CELL_TIMEOUT_MS = 40_000
const ON_DEMAND = 'on-demand'
const here = new URL('.', import.meta.url)
const EXTRAS = readdirSync(new URL('extras', here))
  .filter((name) => !name.includes('.part.'))
  .map((name) => name.replace('.js', ''))
/** The names for each part of a cell, in the order of its arguments. */
const PARTS = [Object.keys(CONTENDERS), Object.keys(WORKLOADS), SIZES.map(String), KEYS]

const args = process.argv.slice(2)
const asked = args.filter((name) => name !== '--report')
const isFull = args.length === 0

function refuse(message) {
  console.error(message)
  process.exit(2)
}

const known = [...PARTS.flat(), ...EXTRAS, ON_DEMAND]
const unknown = asked.filter((name) => !known.includes(name))
if (unknown.length > 0) refuse(`Unknown: ${unknown.join(', ')}. Choose from ${known.join(', ')}.`)

const named = PARTS.map((names) => names.filter((name) => asked.includes(name)))
const isNamed = (cell) => named.every((names, at) => names.length === 0 || names.includes(String(cell[at])))
const wantsCells = isFull || named.flat().length > 0
const cells = wantsCells ? CELLS.filter(isFull ? isInFullRun : isNamed) : []
const extras = EXTRAS.filter((name) => isFull || asked.includes(name))
if (wantsCells && cells.length === 0) refuse(`No cell is ${named.flat().join(' and ')}. cells.js says which there are.`)

const results = isFull ? noResults() : readResults()
const failed = []

/** Keeps what a script prints, or null if it ran out of time. A failed check leaves no figure, and the run goes on. */
function measure(figures, name, command, timeout) {
  const start = performance.now()
  const { stdout, stderr, status, error } = spawnSync(
    process.execPath,
    ['--expose-gc', '--max-old-space-size=8192', ...command],
    { cwd: here, env: { ...process.env, NODE_ENV: 'production' }, encoding: 'utf8', timeout, killSignal: 'SIGKILL' },
  )
  if (status === 0 || error?.code === 'ETIMEDOUT') {
    figures[name] = status === 0 ? JSON.parse(stdout.trim().split('\n').at(-1)) : null
    console.log(name, JSON.stringify(figures[name]), `(${((performance.now() - start) / 1000).toFixed(1)} s)`)
  } else {
    delete figures[name]
    failed.push(name)
    console.error(`${name} failed:\n${stderr}`)
  }
  writeResults(results)
}

for (const cell of cells) measure(results.cells, cell.join(' '), ['cell.js', ...cell.map(String)], CELL_TIMEOUT_MS)
for (const name of extras) measure(results.extras, name, [`extras/${name}.js`])
const wantsOnDemand = isFull || asked.includes(ON_DEMAND)
if (wantsOnDemand) measure(results, ON_DEMAND, ['on-demand/measure.js'])

if (failed.length > 0) {
  console.error(`Failed: ${failed.join('; ')}. Run each again by its name, and then run --report.`)
  process.exit(1)
}
if (results[ON_DEMAND] && (wantsOnDemand || args.includes('--report'))) await writeOnDemandReport(results[ON_DEMAND])
if (isFull || args.includes('--report')) {
  if (Object.keys(results.cells).length === 0) refuse('Nothing has been measured yet. Run without --report first.')
  await writeReport(results)
}
