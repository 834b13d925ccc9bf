import ts from 'typescript'
import { Imports } from './imports.js'
import type { Provider } from './providers.js'
import { applyEdits, identifiersIn, indentOf, propertiesNamed } from './syntax.js'
import type { TextEdit } from './syntax.js'

/** Whether the file has the provider, other than for one route or component. */
export function provides(file: ts.SourceFile, { names }: Provider): boolean {
  const identifiers = identifiersIn(file)
  const aliases = identifiers.flatMap(({ parent }) =>
    ts.isImportSpecifier(parent) && names.includes(parent.propertyName?.text ?? '') ? [parent.name.text] : [],
  )
  const isScoped = (node: ts.Node): boolean =>
    ts.isObjectLiteralExpression(node) &&
    ['path', 'selector', 'template', 'templateUrl'].some((name) => propertiesNamed(node, name).length > 0)
  return identifiers.some(
    (node) => [...names, ...aliases].includes(node.text) && isProvided(node) && !ts.findAncestor(node, isScoped),
  )
}

/** A function provides where it is called, a token under `provide`, and an NgModule wherever it is listed. */
function isProvided({ text, parent }: ts.Identifier): boolean {
  if (ts.isImportSpecifier(parent) || ts.isExportSpecifier(parent)) return false
  return text !== 'ENTITY_STORE' || (ts.isPropertyAssignment(parent) && parent.name.getText() === 'provide')
}

/**
 * Whether the array that the CLI has chosen can be extended. Where the app's providers come from a variable or a
 * spread object, the CLI adds a second `providers`, which would replace them.
 */
export function isOnlyList(list: ts.ArrayLiteralExpression): boolean {
  const config = list.parent.parent
  if (!ts.isObjectLiteralExpression(config)) return false
  const mayHideOthers = list.elements.length === 1 && config.properties.some(ts.isSpreadAssignment)
  return !mayHideOthers && propertiesNamed(config, 'providers').length === 1
}

/** The file's text with the providers, each on its own line, in place of the list's last element. */
export function withProviders(list: ts.ArrayLiteralExpression, providers: readonly Provider[]): string {
  const file = list.getSourceFile()
  const { text } = file
  const imports = new Imports(file)
  const [kept, last, outer] = [list.elements.slice(0, -1), list.elements.at(-1)!, indentOf(list)]
  const startsLine = (node: ts.Node): boolean => text.slice(node.pos, node.getStart()).includes('\n')
  const step = /^(\t| {2,})(?=[\w@])/m.exec(text)?.[1] ?? '  '
  const inner = kept[0] && startsLine(kept[0]) ? indentOf(kept[0]) : outer + step

  const breaks = kept
    .filter((node) => !startsLine(node))
    .map((node): TextEdit => {
      const spaces = /^ */.exec(text.slice(node.pos))![0].length
      return { start: node.pos, end: node.pos + spaces, text: `\n${inner}` }
    })
  // The CLI inserts ahead of the comments at the end of the list, and they belong to what was there before.
  const comments = (
    (list.elements.hasTrailingComma ? text.slice(last.end, list.elements.end - 1) : '') +
    text.slice(list.elements.end, list.end - 1)
  ).trimEnd()
  const lines = providers.flatMap((provider) => `${provider.write(imports.use).join('\n')},`.split('\n'))
  const added = lines.map((line) => `\n${inner}${line.replace('\t', step)}`).join('')
  const tail: TextEdit = {
    start: kept.at(-1)?.end ?? list.elements.pos,
    end: list.end - 1,
    text: `${kept.length > 0 ? ',' : ''}${comments}${added}\n${outer}`,
  }
  return applyEdits(file, [...imports.edits(), ...breaks, tail])
}
