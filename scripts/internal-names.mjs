// A bundler's minifier shortens variables, but must leave properties alone. The build has the types, and so can tell
// which properties nothing outside the package will ever see. It shortens those, so that clear names cost an app nothing.
import { readdirSync, readFileSync } from 'node:fs'
import ts from 'typescript'

// A minifier gives variables these letters first, so using the same ones compresses best.
const LETTERS = [...'etrnsioalucdhpfmgyvbwkxSRTPCEOAIMDLNFBWUKVHjqz']
const SHORT_NAMES = [...LETTERS, ...LETTERS.flatMap((second) => LETTERS.map((first) => first + second))]

/** The API report, which has all the types that a user can reach. */
const readApiReport = () =>
  readdirSync('api')
    .map((file) => readFileSync(`api/${file}`, 'utf8'))
    .join('\n')

/**
 * A short name for each property that is internal wherever it is used. That holds if lib/ alone declares it, only as a
 * member of a class or as a method, and the API report does not mention it. What is stored or sent is plain data, which
 * is neither, so the members of formats and messages keep their names.
 */
export function shortNamesOfInternals(program) {
  const checker = program.getTypeChecker()
  const own = new Set(program.getRootFileNames().map((file) => program.getSourceFile(file)))
  const isMember = (node) => ts.isClassElement(node) || ts.isParameterPropertyDeclaration(node, node.parent)
  const report = readApiReport()
  const publicClasses = new Set(report.match(/(?<=\bclass )\w+/g))
  // A user's subclass of a public class may have short names of its own, so even private members stay as they are.
  const isInherited = (node) => isMember(node) && publicClasses.has(ts.findAncestor(node, ts.isClassLike)?.name?.text)
  // These folders describe the objects of Angular and of the devtools extension by interfaces of their own.
  const isOwnMethod = (node) =>
    ts.isMethodSignature(node) && !/lib\/(angular|devtools)\//.test(node.getSourceFile().fileName)
  const isInternal = (symbol) =>
    symbol?.declarations?.every(
      (node) => own.has(node.getSourceFile()) && !isInherited(node) && (isMember(node) || isOwnMethod(node)),
    )
  const propertyOf = (type, name) => type?.getNonNullableType().getProperty(name)

  /** The properties that a node's name stands for. An undefined one is unknown, and so not internal. */
  function propertiesAt(node, name) {
    if (ts.isPropertyAccessExpression(node)) return [checker.getSymbolAtLocation(node.name)]
    if (ts.isBindingElement(node) && ts.isObjectBindingPattern(node.parent)) {
      return [propertyOf(checker.getTypeAtLocation(node.parent), name)]
    }
    if (ts.isObjectLiteralElement(node) && ts.isObjectLiteralExpression(node.parent)) {
      return [propertyOf(checker.getContextualType(node.parent), name)]
    }
    // Any text may be used as the name of a property.
    if (ts.isStringLiteralLike(node)) return [undefined]
    if (ts.isTypeElement(node)) return [node.symbol]
    if (!node.parent || !isMember(node)) return []
    const bases = ts.findAncestor(node, ts.isClassLike).heritageClauses?.flatMap(({ types }) => types) ?? []
    return [node.symbol, ...bases.flatMap((base) => propertyOf(checker.getTypeAtLocation(base), name) ?? [])]
  }

  const [uses, kept] = [new Map(), new Set(report.match(/[\w$]+/g))]
  const visit = (node) => {
    const { text } = node.propertyName ?? node.name ?? node
    for (const symbol of /^[a-z]\w*$/i.test(text ?? '') ? propertiesAt(node, text) : []) {
      if (isInternal(symbol)) uses.set(text, (uses.get(text) ?? 0) + 1)
      else kept.add(text)
    }
    ts.forEachChild(node, visit)
  }
  for (const file of own) ts.forEachChild(file, visit)
  const names = [...uses.keys()].filter((name) => !kept.has(name)).sort((a, b) => uses.get(b) - uses.get(a))
  const free = SHORT_NAMES.filter((name) => !kept.has(name))
  return Object.fromEntries(names.map((name, at) => [name, free[at]]))
}
