import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import ts from 'typescript'
import { programOf } from './support/examples'
import { root, runModule, typeErrors } from './support/typescript'

const pages = [
  'README.md',
  ...readdirSync(join(root, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
]

describe.each(pages)('%s', (page) => {
  it('has examples that run and give what they claim', async () => {
    const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 }
    const { outputText } = ts.transpileModule(programOf(page).runnable, { compilerOptions })
    const claim = (actual, claimed) => expect(actual).toEqual(claimed)
    const quiet = { log() {}, warn() {}, error() {} }
    await expect(runModule(outputText, jest.requireActual, { claim, console: quiet, expect })).resolves.toBeDefined()
  })

  it('links only to files and headings that exist', () => {
    const links = [...readFileSync(join(root, page), 'utf8').matchAll(/\]\((?!https?:)([^)]+)\)/g)]
    const isBroken = (link) => {
      const [path, anchor] = link.split('#')
      const file = path ? join(root, dirname(page), path) : join(root, page)
      return !existsSync(file) || (anchor !== undefined && !anchorsIn(file).includes(anchor))
    }
    expect(links.map(([, link]) => link).filter(isBroken)).toEqual([])
  })
})

/** As GitHub makes them from headings. */
function anchorsIn(file) {
  return [...readFileSync(file, 'utf8').matchAll(/^#+ (.+)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )
}

const ANGULAR_CLI = {
  noImplicitOverride: true,
  noPropertyAccessFromIndexSignature: true,
  noImplicitReturns: true,
  noFallthroughCasesInSwitch: true,
  isolatedModules: true,
  experimentalDecorators: true,
}

describe('with the compiler settings of a new Angular app', () => {
  let errors
  beforeAll(() => {
    errors = typeErrors(Object.fromEntries(pages.map((page) => [page, programOf(page).all])), ANGULAR_CLI)
  }, 240_000)

  it.each(pages)('%s has examples that compile', (page) => expect(errors[page]).toEqual([]))
})
