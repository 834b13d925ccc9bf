// Builds dist/: CommonJS with types, and ESM for bundlers and browsers. Node's `import` gets a thin wrapper around the
// CommonJS build, so a program that both imports and requires the package still has one copy of Model.
import { chmodSync, cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { basename, resolve } from 'node:path'
import { transformSync } from 'esbuild'
import ts from 'typescript'
import { shortNamesOfInternals } from './internal-names.mjs'

const manifest = JSON.parse(readFileSync('package.json', 'utf8'))
const projectIn = (folder) =>
  ts.parseJsonConfigFileContent(ts.readConfigFile(`${folder}/tsconfig.json`, ts.sys.readFile).config, ts.sys, folder)
const library = projectIn('.')

/** `finisher` is given the program, and returns a function that may change the text of each file. */
function compile({ options, fileNames }, overrides, finisher = () => (text) => text) {
  const program = ts.createProgram(fileNames, { ...options, noEmit: false, noCheck: true, ...overrides })
  const finish = finisher(program)
  const { diagnostics } = program.emit(undefined, (file, text) => ts.sys.writeFile(file, finish(text)))
  if (diagnostics.length > 0) throw new Error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost(options)))
}

function shortenInternalNames(program) {
  const mangleCache = shortNamesOfInternals(program)
  const mangleProps = new RegExp(`^(${Object.keys(mangleCache).join('|')})$`)
  return (text) => transformSync(text, { mangleProps, mangleCache }).code
}

/** The names that an entry exports at run time. An entry holds nothing but `export … from` lines and declarations. */
function exportedNames(esmFile) {
  const { statements } = ts.createSourceFile(esmFile, readFileSync(esmFile, 'utf8'), ts.ScriptTarget.Latest)
  return statements.flatMap((statement) => {
    if (ts.isExportDeclaration(statement)) return statement.exportClause.elements.map(({ name }) => name.text)
    if (!statement.modifiers?.some(({ kind }) => kind === ts.SyntaxKind.ExportKeyword)) return []
    return (statement.declarationList?.declarations ?? [statement]).map(({ name }) => name.text)
  })
}

rmSync('dist', { recursive: true, force: true })
compile(library, { outDir: 'dist/cjs' })
compile(
  library,
  {
    outDir: 'dist/esm',
    module: ts.ModuleKind.ES2022,
    moduleResolution: ts.ModuleResolutionKind.Bundler,
    declaration: false,
  },
  shortenInternalNames,
)
writeFileSync('dist/esm/package.json', `${JSON.stringify({ type: 'module', sideEffects: ['./atoms/index.js'] })}\n`)

for (const entry of Object.values(manifest.exports).filter(({ node }) => node)) {
  const source = `./${basename(entry.require)}`
  writeFileSync(
    entry.node,
    // A real require, because Vitest mangles the CommonJS that a linked package imports.
    `import { createRequire } from 'node:module'\nexport const { ${exportedNames(entry.module).join(', ')} } = createRequire(import.meta.url)('${source}')\n`,
  )
  writeFileSync(entry.types.import, `export * from '${source}'\n`)
}
for (const file of Object.values(manifest.bin)) chmodSync(file, 0o755)

// The schematic of `ng add` runs in the Angular CLI, and shares no code with the library.
compile(projectIn(resolve('schematics')), { outDir: 'dist/schematics', noResolve: true, noLib: true, types: [] })
for (const file of ['collection.json', 'ng-add/schema.json']) cpSync(`schematics/${file}`, `dist/schematics/${file}`)
