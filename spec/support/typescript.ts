import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'

export const root = join(__dirname, '../..')

const entries = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).exports
const paths = Object.fromEntries(
  Object.entries<{ require?: string }>(entries)
    .filter(([, entry]) => entry.require)
    .map(([name, entry]) => [
      `rxjs-entity-store${name.slice(1)}`,
      [join(root, entry.require.replace('dist/cjs', 'lib').replace(/js$/, 'ts'))],
    ]),
)

/** Type-checks some modules as a strict user's project would, and gives the errors of each. */
export function typeErrors(sources: Record<string, string>, extra: ts.CompilerOptions = {}): Record<string, string[]> {
  const options = {
    strict: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.ESNext,
    moduleResolution: ts.ModuleResolutionKind.Bundler,
    types: ['node', 'jest'],
    paths,
    ...extra,
  }
  const fileOf = (name) => join(root, 'spec', `${name.replace(/\W/g, '-')}.virtual.ts`)
  const files = new Map(Object.entries(sources).map(([name, text]) => [fileOf(name), text]))
  const host = ts.createCompilerHost(options)
  host.readFile = (file) => files.get(file) ?? ts.sys.readFile(file)
  const program = ts.createProgram([...files.keys()], options, host)
  const errorsOf = (file) =>
    [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
      ({ start, messageText }) => {
        const line = file.text.split('\n')[file.getLineAndCharacterOfPosition(start).line]
        return `${line.trim()}\n  ${ts.flattenDiagnosticMessageText(messageText, '\n  ')}`
      },
    )
  return Object.fromEntries(Object.keys(sources).map((name) => [name, errorsOf(program.getSourceFile(fileOf(name)))]))
}

/** Runs CommonJS code, which may await at its top level, and gives its exports. */
export async function runModule(code, load, globals = {}) {
  const module = { exports: {} }
  const run = new Function(
    'module',
    'exports',
    'require',
    ...Object.keys(globals),
    `return (async () => {${code}\n})()`,
  )
  await run(module, module.exports, load, ...Object.values(globals))
  return module.exports
}
