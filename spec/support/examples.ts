import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { root } from './typescript'

/**
 * The `ts` blocks of a page are one program. A line `value // => literal` is a claim, and is checked. A block behind
 * `<!-- not run -->` needs a server or a browser, so it is only compiled.
 */
export function programOf(page) {
  const blocks = [...readFileSync(join(root, page), 'utf8').matchAll(/(<!-- not run -->\s*)?^```ts\n([^]*?)^```/gm)]
  const concatenate = (chosen) => `${chosen.map(([, , code]) => code).join(';\n')}\nexport {}`
  return {
    all: concatenate(blocks),
    runnable: concatenate(blocks.filter(([, skipped]) => !skipped)).replace(
      /^(\s*)(.+?) \/\/ => (.+)$/gm,
      '$1;claim($2, $3)',
    ),
  }
}
