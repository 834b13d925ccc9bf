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

const STRICT = {
  strict: true,
  skipLibCheck: true,
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.ESNext,
  moduleResolution: ts.ModuleResolutionKind.Bundler,
  types: ['node', 'jest'],
  paths,
}

const fileOf = (name) => join(root, 'spec', `${name.replace(/\W/g, '-')}.virtual.ts`)

/** Type-checks some modules as a strict user's project would, and gives the errors of each. */
export function typeErrors(sources: Record<string, string>, extra: ts.CompilerOptions = {}): Record<string, string[]> {
  return typeCheck(sources, extra).errors
}

/** Like `typeErrors`, with the number of types that the compiler instantiated, which measures its work. */
export function typeCheck(sources: Record<string, string>, extra: ts.CompilerOptions = {}) {
  const options = { ...STRICT, ...extra }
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
  const errors = Object.fromEntries(
    Object.keys(sources).map((name) => [name, errorsOf(program.getSourceFile(fileOf(name)))]),
  )
  return { errors, instantiations: program.getInstantiationCount() }
}

const PRELUDE = `
  import { map, Observable, of } from 'rxjs'
  import { Attr, avgOf, BelongsTo, BelongsToMany, combineQueries, createORM, createStore, firstRow, groupRowsBy, HasMany,
    include, includeRecursive, limit, makeHidden, makeVisible, maxOf, minOf, Model, MorphTo, Num, orderBy, orderByKeys,
    Repository, Str, sumOf, Uid, useRepo, where, whereAll, whereAny, whereDoesntHave, whereHas, whereIn, whereLike,
    whereNotIn, whereNotNull, whereNull } from 'rxjs-entity-store'
  import type { Draft, FieldName, Payload, Query, RecordOf, RelationName, RowsOperator, Update } from 'rxjs-entity-store'
  import { editSession } from 'rxjs-entity-store/history'
  declare function same<A>(value: A): <B>(...proof: (<X>() => X extends A ? 1 : 2) extends <X>() => X extends B ? 1 : 2 ? [] : [never]) => void
  const store = createStore()`

/**
 * Specifies that, after each of the set-ups, the right lines compile and each wrong line does not. The package's
 * names are imported, and `same(value)<Type>()` compiles only if the value has exactly that type.
 */
export function describeLines(setUps: Record<string, string>, right: string[], wrong: string[], options = {}) {
  const programOf = (setUp, lines) => [PRELUDE, setUp, ...lines.map((line) => `{\n${line}\n}`)].join('\n')
  const sources = Object.entries(setUps).flatMap(([name, setUp]) => [
    [`right ${name}`, programOf(setUp, right)],
    [`wrong ${name}`, programOf(setUp, wrong)],
  ])
  let errors
  beforeAll(() => void (errors = typeErrors(Object.fromEntries(sources), options)), 120_000)
  describe.each(Object.keys(setUps))('with %s', (name) => {
    it('right programs compile', () => expect(errors[`right ${name}`]).toEqual([]))
    for (const line of wrong) {
      it(`${line} does not compile`, () =>
        expect(errors[`wrong ${name}`].map((error) => error.split('\n')[0])).toContain(line))
    }
  })
}

/** What an editor offers in each empty string that follows the set-up. */
export function completions(setUp: string, lines: string[]): string[][] {
  const [file, head] = [fileOf('completions'), `${PRELUDE}\n${setUp}\n`]
  const text = head + lines.join('\n')
  const service = ts.createLanguageService({
    ...ts.sys,
    useCaseSensitiveFileNames: () => true,
    getCompilationSettings: () => STRICT,
    getDefaultLibFileName: ts.getDefaultLibFilePath,
    getScriptFileNames: () => [file],
    getScriptVersion: () => '1',
    getScriptSnapshot: (name) => ts.ScriptSnapshot.fromString(name === file ? text : (ts.sys.readFile(name) ?? '')),
  })
  return [...text.slice(head.length).matchAll(/''/g)].map(({ index }) =>
    (service.getCompletionsAtPosition(file, head.length + index + 1, {})?.entries ?? []).map(({ name }) => name).sort(),
  )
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
