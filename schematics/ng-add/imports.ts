import ts from 'typescript'
import type { Importer } from './providers.js'
import { identifiersIn } from './syntax.js'
import type { TextEdit } from './syntax.js'

/**
 * The imports that new code needs in a file. The CLI's own helper would put a function into an `import type`, and
 * adds nothing beside an `import * as`.
 */
export class Imports {
  /** For each module, the specifiers to add. */
  private readonly added = new Map<string, Set<string>>()
  private readonly declarations: ts.ImportDeclaration[]

  constructor(private readonly file: ts.SourceFile) {
    this.declarations = file.statements.filter(ts.isImportDeclaration)
  }

  readonly use: Importer = (name, module) => {
    const imported = this.listsFrom(module)
      .flatMap(({ elements }) => [...elements])
      .find((each) => !each.isTypeOnly && (each.propertyName ?? each.name).text === name)
    if (imported) return imported.name.text
    const taken = new Set(identifiersIn(this.file).map(({ text }) => text))
    let local = name
    for (let count = 2; taken.has(local); count++) local = `${name}${count}`
    this.added.set(
      module,
      (this.added.get(module) ?? new Set<string>()).add(local === name ? name : `${name} as ${local}`),
    )
    return local
  }

  edits(): TextEdit[] {
    const { declarations, file } = this
    // New lines go below the packages' imports, and so above those of the app's own files.
    const above = declarations.filter((each) => !moduleOf(each).startsWith('.')).at(-1) ?? declarations.at(-1)
    const semicolon = (above ?? file).getText().trimEnd().endsWith(';') ? ';' : ''
    const edits: TextEdit[] = []
    const lines: string[] = []
    for (const [module, specifiers] of [...this.added].sort()) {
      const names = [...specifiers].sort().join(', ')
      const end = this.listsFrom(module)[0]?.elements.at(-1)?.end
      if (end === undefined) lines.push(`import { ${names} } from '${module}'${semicolon}`)
      else edits.push({ start: end, end, text: `, ${names}` })
    }
    if (lines.length === 0) return edits
    const end = above
      ? (ts.getTrailingCommentRanges(file.text, above.end)?.at(-1)?.end ?? above.end)
      : file.getStart(file, true)
    return [...edits, { start: end, end, text: above ? `\n${lines.join('\n')}` : `${lines.join('\n')}\n\n` }]
  }

  private listsFrom(module: string): ts.NamedImports[] {
    return this.declarations.flatMap((declaration) => {
      const list = declaration.importClause?.namedBindings
      const isValues = list && ts.isNamedImports(list) && !ts.isTypeOnlyImportDeclaration(list.parent)
      return isValues && moduleOf(declaration) === module ? [list] : []
    })
  }
}

function moduleOf({ moduleSpecifier }: ts.ImportDeclaration): string {
  return (moduleSpecifier as ts.StringLiteral).text
}
