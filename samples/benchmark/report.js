import { readFileSync, writeFileSync } from 'node:fs'
import { cpus, totalmem } from 'node:os'
import { format as prettify, resolveConfig } from 'prettier'
import { chartOf } from './chart.js'
import { WORKLOADS } from './workloads.js'

export const CONTENDERS = {
  ours: 'This',
  floor: 'By hand',
  'pinia-orm': 'Pinia ORM',
  elf: 'Elf',
  'tanstack-db': 'TanStack DB',
  tinybase: 'TinyBase',
}
const PEERS = Object.keys(CONTENDERS).slice(2)
const PACKAGES = ['pinia-orm', '@ngneat/elf-entities', '@tanstack/db', 'tinybase']

/** At most this many times the hand-written cost, or at least this many times as fast as the fastest peer. */
const TARGETS = {
  load: { floor: 1.5 },
  update: { peer: 5 },
  watched: { peer: 5 },
  topRandom: { peer: 50 },
  topEntering: { peer: 50 },
  nestedFirst: { floor: 2 },
  nestedEdit: { peer: 2 },
  read: { peer: 2 },
  heap: { floor: 1.35 },
}

const number = (value) =>
  value === null ? 'timed out' : Number(value.toPrecision(value < 10 ? 2 : 3)).toLocaleString('en')
const table = (head, rows) =>
  [head, head.map((_, at) => (at === 0 ? '---' : '--:')), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n')

function verdict(at, workload) {
  const { floor, peer } = TARGETS[workload]
  const ratio = floor ? at('ours') / at('floor') : Math.min(...PEERS.map((name) => at(name) ?? Infinity)) / at('ours')
  return `${ratio.toFixed(ratio < 10 ? 2 : 0)}× ${(floor ? ratio <= floor : ratio >= peer) ? 'met' : '**missed**'}`
}

function figuresOf(cells, extras) {
  const reader = (workload, size, keys) => (contender) => cells[`${contender} ${workload} ${size} ${keys}`]
  const workloads = Object.entries(WORKLOADS)
  const comparison = (size, keys) =>
    `### ${size.toLocaleString('en')} posts, ${keys} keys\n\n` +
    table(
      ['', ...Object.values(CONTENDERS)],
      workloads.map(([name, { label, unit }]) => [
        `${label} (${unit})`,
        ...Object.keys(CONTENDERS)
          .map(reader(name, size, keys))
          .map(number),
      ]),
    )
  const versions = PACKAGES.map(
    (name) =>
      `${name} ${JSON.parse(readFileSync(new URL(`node_modules/${name}/package.json`, import.meta.url))).version}`,
  )
  const sizes = [10_000, 100_000, 1_000_000]

  return [
    `Measured on ${cpus().length} cores of ${cpus()[0].model.trim()} with ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}, against ${versions.join(', ')}.`,
    '### Targets, at 100,000 posts',
    table(
      ['', 'Target', 'Integer keys', 'String keys'],
      workloads.map(([name, { label }]) => [
        label,
        TARGETS[name].floor ? `≤ ${TARGETS[name].floor}× by hand` : `≥ ${TARGETS[name].peer}× as fast as any peer`,
        ...['integer', 'string'].map((keys) => verdict(reader(name, 100_000, keys), name)),
      ]),
    ),
    ...[100_000, 10_000].flatMap((size) => [comparison(size, 'integer'), comparison(size, 'string')]),
    '### Growth',
    table(
      ['Posts', ...sizes.map((size) => size.toLocaleString('en'))],
      ['load', 'update', 'heap'].flatMap((name) =>
        Object.entries({ ours: `${WORKLOADS[name].label} (${WORKLOADS[name].unit})`, floor: 'The same, by hand' }).map(
          ([contender, label]) => [label, ...sizes.map((size) => number(reader(name, size, 'integer')(contender)))],
        ),
      ),
    ),
    '### Other measurements',
    table(
      ['', 'This', 'Beside', ''],
      extras.map(([label, value, unit, other, base]) => [
        `${label} (${unit})`,
        number(value),
        other ?? '',
        other ? number(base) : '',
      ]),
    ),
  ].join('\n\n')
}

export async function writeReport(cells, extras) {
  const page = new URL('../../docs/performance.md', import.meta.url)
  const text = readFileSync(page, 'utf8').replace(
    /(<!-- figures -->)[^]*(<!-- end of figures -->)/,
    `$1\n\n${figuresOf(cells, extras)}\n\n$2`,
  )
  writeFileSync(page, await prettify(text, { ...(await resolveConfig(page)), parser: 'markdown' }))
  const panels = Object.entries(WORKLOADS).map(([name, { label, unit }]) => ({
    title: `${label} (${unit})`,
    bars: Object.entries(CONTENDERS).map(([contender, title]) => {
      const value = cells[`${contender} ${name} 100000 integer`]
      return { title, value, text: number(value) }
    }),
  }))
  writeFileSync(new URL('performance.svg', page), chartOf(panels))
}
