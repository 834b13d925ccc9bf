import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { root } from './typescript'

/** The code blocks of a page. One whose first line is a comment with a path below `src/` is that file of an app. */
export function blocksOf(page) {
  const text = readFileSync(join(root, page), 'utf8')
  return [...text.matchAll(/(<!-- not run -->\s*)?^```(\w+)\n([^]*?)^```/gm)].map(([, skipped, language, code]) => ({
    language,
    code,
    isRun: !skipped,
    file: /^(?:\/\/|<!--) (src\/\S+)/.exec(code)?.[1],
  }))
}

/**
 * The other `ts` blocks of a page are one program. A line `value // => literal` is a claim, and is checked. A block
 * behind `<!-- not run -->` needs a server or a browser, so it is only compiled.
 */
export function programOf(page) {
  const blocks = blocksOf(page).filter(({ language, file }) => language === 'ts' && !file)
  const concatenate = (chosen) => {
    // A block may repeat an import of an earlier one, so that it can be copied by itself.
    const seen = new Set()
    const code = chosen.map(({ code }) => code).join(';\n')
    return `${code.replace(/^import .+ from .+$/gm, (line) => (seen.has(line) ? '' : (seen.add(line), line)))}\nexport {}`
  }
  return {
    all: concatenate(blocks),
    runnable: concatenate(blocks.filter(({ isRun }) => isRun)).replace(
      /^(\s*)(.+?) \/\/ => (.+)$/gm,
      '$1;claim($2, $3)',
    ),
  }
}
