import { readFileSync, writeFileSync } from 'node:fs'
import { CONTENDERS, GROWTH, KEYS, MAIN_SIZE, SIZES } from './cells.js'
import { chartOf } from './chart.js'
import { machine, number, PAGE, table, writeSection } from './page.js'
import { TARGETS } from './targets.js'
import { WORKLOADS } from './workloads.js'

const PACKAGES = ['@rocicorp/zero', '@ngrx/signals', '@ngneat/elf-entities', 'pinia-orm', '@tanstack/db', 'tinybase']
const FOR_ALL = Object.keys(WORKLOADS).filter((name) => !WORKLOADS[name].beside)
const FOR_TWO = Object.keys(WORKLOADS).filter((name) => WORKLOADS[name].beside)

const titleOf = (workload) => `${WORKLOADS[workload].label} (${WORKLOADS[workload].unit})`

function setting() {
  const versions = PACKAGES.map(
    (name) =>
      `${name} ${JSON.parse(readFileSync(new URL(`node_modules/${name}/package.json`, import.meta.url))).version}`,
  )
  return `Measured on ${machine()}, against ${versions.join(', ')}.`
}

const targets = (cell) =>
  table(
    ['', 'Target', 'Integer keys', 'String keys'],
    TARGETS.map(({ workload, label, text, verdictOf }) => [
      label,
      text,
      ...KEYS.map((keys) => verdictOf((contender, name = workload, size) => cell(contender, name, keys, size))),
    ]),
  )

const comparison = (cell, keys) =>
  table(
    ['', ...Object.values(CONTENDERS)],
    FOR_ALL.map((name) => [
      titleOf(name),
      ...Object.keys(CONTENDERS).map((contender) => number(cell(contender, name, keys))),
    ]),
  )

const pairs = (cell) =>
  table(
    ['', 'Beside', 'This, integer keys', 'The other', 'This, string keys', 'The other'],
    FOR_TWO.map((name) => {
      const { beside } = WORKLOADS[name]
      const figures = KEYS.flatMap((keys) => [cell('ours', name, keys), cell(beside, name, keys)])
      return [titleOf(name), CONTENDERS[beside], ...figures.map(number)]
    }),
  )

const growth = (cell) =>
  table(
    ['Posts', ...SIZES.map((size) => size.toLocaleString('en'))],
    Object.entries(GROWTH).flatMap(([name, kinds]) =>
      kinds.flatMap((keys) => {
        const figures = (contender) => SIZES.map((size) => number(cell(contender, name, keys, size)))
        return [
          [keys === 'integer' ? titleOf(name) : `${titleOf(name)}, ${keys} keys`, ...figures('ours')],
          ['The same, by hand', ...figures('floor')],
        ]
      }),
    ),
  )

const others = (extras) =>
  table(
    ['', 'This', 'Beside', ''],
    Object.keys(extras)
      .sort()
      .flatMap((name) => extras[name])
      .map(([label, value, unit, other, base]) => [
        `${label} (${unit})`,
        number(value),
        other ?? '',
        other ? number(base) : '',
      ]),
  )

/** Rewrites the figures of docs/performance.md, and its chart. */
export async function writeReport({ cells, extras }) {
  const cell = (contender, workload, keys, size = MAIN_SIZE) => cells[`${contender} ${workload} ${size} ${keys}`]
  await writeSection('figures', [
    setting(),
    '### Targets, at 100,000 posts',
    targets(cell),
    ...KEYS.flatMap((keys) => [`### 100,000 posts, ${keys} keys`, comparison(cell, keys)]),
    '### More queries, at 100,000 posts',
    pairs(cell),
    '### Growth',
    growth(cell),
    '### Other measurements',
    others(extras),
  ])

  const panels = FOR_ALL.map((name) => ({
    title: titleOf(name),
    bars: Object.entries(CONTENDERS).map(([contender, title]) => {
      const value = cell(contender, name, 'integer')
      return { title, value, text: number(value) }
    }),
  }))
  writeFileSync(new URL('performance.svg', PAGE), chartOf(panels))
}
