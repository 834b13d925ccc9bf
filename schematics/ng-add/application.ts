import { SchematicsException } from '@angular-devkit/schematics'
import type { Tree } from '@angular-devkit/schematics'
import { readWorkspace } from '@schematics/angular/utility'
import { posix } from 'node:path'
import ts from 'typescript'

export interface Application {
  readonly name: string
  readonly main: string
  readonly tsConfig: string | undefined
}

/** The application with that name, or else the workspace's only one. */
export async function findApplication(tree: Tree, wanted: string | undefined): Promise<Application> {
  const { projects } = await readWorkspace(tree)
  const names = [...projects].filter(([, { extensions }]) => extensions.projectType !== 'library').map(([name]) => name)
  const cure =
    names.length > 0
      ? `Name an application: ${names.map((name) => `--project=${name}`).join(' or ')}.`
      : 'Make an application first, with ng generate application.'
  const name = wanted ?? (names.length === 1 ? names[0] : undefined)
  if (name === undefined) throw new SchematicsException(`The workspace has ${names.length} applications. ${cure}`)
  const project = projects.get(name)
  if (!project) throw new SchematicsException(`The workspace has no project "${name}". ${cure}`)
  if (!names.includes(name)) {
    throw new SchematicsException(`"${name}" is a library, so it has no root providers. ${cure}`)
  }
  const options = (project.targets.get('build')?.options ?? {}) as Record<string, string | undefined>
  const main = options.browser ?? options.main ?? posix.join(project.sourceRoot ?? `${project.root}/src`, 'main.ts')
  return { name, main: posix.join('/', main), tsConfig: options.tsConfig && posix.join('/', options.tsConfig) }
}

/** The major version of Angular that the workspace asks for, or NaN if its package.json gives no number. */
export function angularMajor(tree: Tree): number {
  const { dependencies } = tree.readJson('/package.json') as { dependencies?: Record<string, string> }
  return Number(/\d+/.exec(dependencies?.['@angular/core'] ?? '')?.[0])
}

/** The main file and all that it imports, which leaves out specs, lazy routes and what only the server runs. */
export function startUpFiles(tree: Tree, { main, tsConfig }: Application): ts.SourceFile[] {
  const host: ts.ParseConfigFileHost = {
    useCaseSensitiveFileNames: true,
    fileExists: (path) => !path.includes('/node_modules/') && tree.exists(path),
    readFile: (path) => (tree.exists(path) ? tree.readText(path) : undefined),
    readDirectory: () => [],
    getCurrentDirectory: () => '/',
    onUnRecoverableConfigFileDiagnostic: () => undefined,
  }
  const options = {
    ...(tsConfig && ts.getParsedCommandLineOfConfigFile(tsConfig, undefined, host)?.options),
    moduleResolution: ts.ModuleResolutionKind.Bundler,
  }
  const files: ts.SourceFile[] = []
  // The loop also visits the paths that it adds.
  const paths = new Set(tree.exists(main) ? [main] : [])
  for (const path of paths) {
    // The text keeps its byte order mark, so that an edited file does.
    const file = ts.createSourceFile(path, tree.read(path)!.toString(), ts.ScriptTarget.Latest, true)
    files.push(file)
    for (const statement of file.statements) {
      const from = (ts.isImportDeclaration(statement) || ts.isExportDeclaration(statement)) && statement.moduleSpecifier
      const found = from && ts.isStringLiteral(from) && ts.resolveModuleName(from.text, path, options, host)
      if (found && found.resolvedModule) paths.add(found.resolvedModule.resolvedFileName)
    }
  }
  return files
}
