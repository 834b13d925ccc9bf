// Writes figures into docs/performance.md.
import { readFileSync, writeFileSync } from 'node:fs'
import { cpus, totalmem } from 'node:os'
import { format as prettify, resolveConfig } from 'prettier'

export const PAGE = new URL('../../docs/performance.md', import.meta.url)

export function number(value) {
  if (value === undefined) return '–'
  return value === null ? 'timed out' : Number(value.toPrecision(value < 10 ? 2 : 3)).toLocaleString('en')
}

export const table = (head, rows) =>
  [head, head.map((_, at) => (at === 0 ? '---' : '--:')), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n')

export const machine = () =>
  `${cpus().length} cores of ${cpus()[0].model.trim()} with ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}`

/** Replaces what stands between the page's two comments with this name. */
export async function writeSection(name, paragraphs) {
  const text = readFileSync(PAGE, 'utf8').replace(
    new RegExp(`(<!-- ${name} -->)[^]*(<!-- end of ${name} -->)`),
    `$1\n\n${paragraphs.join('\n\n')}\n\n$2`,
  )
  writeFileSync(PAGE, await prettify(text, { ...(await resolveConfig(PAGE)), parser: 'markdown' }))
}
