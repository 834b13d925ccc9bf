// Writes the API reference to api-docs/, from the doc comments. It fails if something public has none.
import { readFileSync } from 'node:fs'
import { relative } from 'node:path'
import { Application, Comment, Converter, ReflectionKind } from 'typedoc'

const OUT = 'api-docs'
const manifest = JSON.parse(readFileSync('package.json', 'utf8'))

/** The name by which each entry is imported, by its source file. */
const importNames = new Map(
  Object.entries(manifest.exports)
    .filter(([, { module }]) => module)
    .map(([path, { module }]) => [
      module.replace('./dist/esm/', 'lib/').replace(/\.js$/, '.ts'),
      manifest.name + path.slice(1),
    ]),
)

const app = await Application.bootstrap({
  name: manifest.name,
  entryPoints: [...importNames.keys()],
  sortEntryPoints: false,
  readme: 'scripts/api-docs-home.md',
  sort: ['kind', 'static-first', 'alphabetical-ignoring-documents'],
  groupOrder: ['Functions', 'Classes', '*'],
  navigation: { includeFolders: false },
  disableSources: true,
  excludeInternal: true,
  excludeProtected: true,
  excludeExternals: true,
  // `npm run typecheck` reports those.
  skipErrorChecking: true,
  // The types behind inference are left unexported on purpose, so that they can change.
  validation: { notDocumented: true, invalidLink: true, notExported: false },
  requiredToBeDocumented: ['Function', 'Variable', 'Class', 'Interface', 'TypeAlias', 'Method'],
  intentionallyNotDocumented: [
    // The hooks have no declarations to comment, so the comment of Model describes them.
    ...['saving', 'creating', 'updating', 'saved', 'created', 'updated', 'deleting', 'deleted'].map(
      (hook) => `${manifest.name}.Model.${hook}`,
    ),
  ],
})

app.converter.on(Converter.EVENT_CREATE_DECLARATION, (context, reflection) => {
  if (!reflection.kindOf(ReflectionKind.Module)) return
  const [{ fileName }] = context.getSymbolFromReflection(reflection).declarations
  reflection.name = importNames.get(relative('.', fileName).replaceAll('\\', '/'))
})

// An editor shows an overload without a comment with that of an earlier one, and so does the reference.
app.converter.on(Converter.EVENT_RESOLVE_END, ({ project }) => {
  for (const { signatures = [] } of project.getReflectionsByKind(ReflectionKind.FunctionOrMethod)) {
    signatures.forEach((signature, at) => {
      const summary = signatures[at - 1]?.comment?.summary
      if (summary) signature.comment ??= new Comment(summary)
    })
  }
})

const project = await app.convert()
if (project) {
  app.validate(project)
  await app.generateDocs(project, OUT)
}
if (!project || app.logger.hasErrors() || app.logger.hasWarnings()) process.exitCode = 1
