// What has been measured so far: `cells` by their arguments, with null for one that timed out, and `extras` by name.
// The figures of `on-demand` stand beside those two.
import { existsSync, readFileSync, writeFileSync } from 'node:fs'

const FILE = new URL('results.json', import.meta.url)

export const noResults = () => ({ cells: {}, extras: {} })
export const readResults = () => (existsSync(FILE) ? JSON.parse(readFileSync(FILE, 'utf8')) : noResults())
export const writeResults = (results) => writeFileSync(FILE, `${JSON.stringify(results, null, 2)}\n`)
