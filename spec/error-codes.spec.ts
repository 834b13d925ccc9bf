import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'
import { root } from './support/typescript'

const read = (...path) => readFileSync(join(root, ...path), 'utf8')
const filesIn = (folder, ending) =>
  readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith(ending))

function* nodesOf(node: ts.Node): Generator<ts.Node> {
  yield node
  for (const child of node.getChildren()) yield* nodesOf(child)
}

/** The codes that are spelt out below a node. A template such as `HTTP_${status}` counts as `HTTP_*`. */
const codesIn = (node) =>
  [...nodesOf(node)]
    .flatMap((each) => (ts.isStringLiteral(each) ? each.text : ts.isTemplateHead(each) ? `${each.text}*` : []))
    .filter((text) => /^[A-Z][A-Z\d_]+\*?$/.test(text))

/** Where the source declares codes: in an error class's type argument, or in anything that is named for a code. */
function declarationIn(node) {
  if (ts.isExpressionWithTypeArguments(node) && node.expression.getText() === 'EntityStoreError') return node
  if (ts.isNewExpression(node) && node.expression.getText() === 'EntityStoreError') return node.arguments[0]
  return node.name && /^code$|Code$/.test(node.name.getText()) ? (node.initializer ?? node.type) : undefined
}

const nodes = filesIn('lib', '.ts')
  .map((name) => [name, read('lib', name)])
  .filter(([, text]) => /code|EntityStoreError/i.test(text))
  .flatMap(([name, text]) => [...nodesOf(ts.createSourceFile(name, text, ts.ScriptTarget.Latest, true))])

const rows = [...read('docs/errors.md').matchAll(/^\| `(.+?)` *\|(.*)\|(.*)\|(.*)\|$/gm)].map(
  ([, code, classes, cause, cure]) => ({ code, classes, cause, cure }),
)

describe('the table of error codes', () => {
  it('has one row for each code of the source, and no other', () => {
    const declared = nodes.flatMap((node) => declarationIn(node) ?? []).flatMap(codesIn)
    expect(rows.map(({ code }) => code).sort()).toEqual([...new Set(declared)].sort())
  })

  it('names exactly the public classes that have each code', () => {
    const report = filesIn('api', '.md').map((name) => read('api', name))
    const declared = nodes
      .filter(ts.isClassDeclaration)
      .filter(({ name }) => report.some((text) => text.includes(`export class ${name?.text} extends EntityStoreError`)))
      .flatMap(({ name, heritageClauses }) => codesIn(heritageClauses[0]).map((code) => `${name.text} ${code}`))
    const listed = rows.flatMap(({ code, classes }) => (classes.match(/\w+Error/g) ?? []).map((of) => `${of} ${code}`))
    expect(listed.sort()).toEqual(declared.sort())
  })

  it('gives each code a class, a cause and a cure', () => {
    expect(rows.filter((row) => Object.values(row).some((cell) => cell.trim() === ''))).toEqual([])
  })
})
