import { machine, number, table, writeSection } from '../page.js'

const both = ({ down, up }) => down + up
const verdict = (text, isMet) => `${text} ${isMet ? 'met' : '**missed**'}`
const ratio = (value, base, limit) => verdict(`${(value / base).toFixed(2)}×`, value / base <= limit)
const megabytes = (bytes) => bytes / 2 ** 20

function targets({ large, small, busy, idle, memory }) {
  const [kB, entry, { rows }] = [both(large.first) / 1000, both(large.entry), large.reconnect]
  const heap = megabytes(memory.heap)
  return table(
    ['With 1,000,000 posts on the hub', 'Target', 'Measured'],
    [
      ['Connect and show a joined top 50', '≤ 15 kB', verdict(`${number(kB)} kB`, kB <= 15)],
      ['The same, in time', '≤ 2× that with 10,000', ratio(large.ms, small.ms, 2)],
      ["The client's heap", 'that with 10,000, within 5%', ratio(large.heap, small.heap, 1.05)],
      ['A row enters the window', '< 600 B', verdict(`${entry} B`, entry < 600)],
      ['A commit that concerns none of 5,000 open queries', '≤ 1.5× with none open', ratio(busy.ms, idle.ms, 1.5)],
      ["The same, in the hub's processor time", '≤ 1.5× with none open', ratio(busy.cpuMs, idle.cpuMs, 1.5)],
      ["The hub's heap, with 1,000 clients of 5 queries", '< 512 MiB', verdict(`${number(heap)} MiB`, heap < 512)],
      ['A reconnect when nothing has changed', 'no row is sent again', verdict(`${rows} rows`, rows === 0)],
    ],
  )
}

function oneClient({ large, small }) {
  const row = (label, figureOf) => [label, ...[large, small].map(figureOf)]
  const bytes = (label, name) =>
    row(`${label} (B down, B up)`, ({ [name]: { down, up } }) =>
      [down, up].map((n) => n.toLocaleString('en')).join(' and '),
    )
  return table(
    ['One client', '1,000,000 posts', '10,000 posts'],
    [
      row('Connect and show a joined top 50 (ms)', ({ ms }) => number(ms)),
      bytes('The same', 'first'),
      row('Its heap (kB)', ({ heap }) => number(heap / 1000)),
      bytes('A row enters the window', 'entry'),
      bytes('A reconnect when nothing has changed', 'reconnect'),
    ],
  )
}

const crowd = ({ connectMs, busy, idle, delay, sharedDelay, memory }) =>
  table(
    ['1,000 clients with 5,000 queries', 'This', 'Beside', ''],
    [
      ['All connect and get their results (ms)', connectMs],
      ['A commit that concerns no query (ms)', busy.ms, 'with none open', idle.ms],
      ["The same, in the hub's processor time (ms)", busy.cpuMs, 'with none open', idle.cpuMs],
      ['From a write to the query that it concerns, median (ms)', delay.median, '99th percentile', delay.p99],
      ['The same, for a query that all 1,000 show (ms)', sharedDelay.median, '99th percentile', sharedDelay.p99],
      ["The hub's heap (MiB)", megabytes(memory.heap), 'peak resident memory', megabytes(memory.peakResident)],
    ].map(([label, value, other = '', base]) => [label, number(value), other, other && number(base)]),
  )

/** Rewrites the section of docs/performance.md that has these figures, and no other. */
export const writeOnDemandReport = (figures) =>
  writeSection('on-demand figures', [`Measured on ${machine()}.`, targets(figures), oneClient(figures), crowd(figures)])
