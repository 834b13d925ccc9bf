import ts from 'typescript'

/** Replaces the text from `start` to `end`. */
export interface TextEdit {
  readonly start: number
  readonly end: number
  readonly text: string
}

export function applyEdits(file: ts.SourceFile, edits: readonly TextEdit[]): string {
  const endOfLine = file.text.includes('\r\n') ? '\r\n' : '\n'
  return [...edits]
    .sort((a, b) => a.start - b.start)
    .reduceRight(
      (all, { start, end, text }) => all.slice(0, start) + text.replace(/\r?\n/g, endOfLine) + all.slice(end),
      file.text,
    )
}

export function identifiersIn(node: ts.Node): ts.Identifier[] {
  const found: ts.Identifier[] = []
  const visit = (each: ts.Node): void => void (ts.isIdentifier(each) ? found.push(each) : ts.forEachChild(each, visit))
  visit(node)
  return found
}

export function propertiesNamed(object: ts.ObjectLiteralExpression, wanted: string): ts.ObjectLiteralElement[] {
  return object.properties.filter(({ name }) => name && 'text' in name && name.text === wanted)
}

/** The white space at the start of the node's first line. */
export function indentOf(node: ts.Node): string {
  const { text } = node.getSourceFile()
  return /^[ \t]*/.exec(text.slice(text.lastIndexOf('\n', node.getStart()) + 1))![0]
}
