// Prints the size of four small apps and what each feature costs them, and writes those figures into docs/size.md.
import { readFileSync, writeFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import { buildSync, transformSync } from 'esbuild'
import { format, resolveConfig } from 'prettier'
import ts from 'typescript'

const PAGE = 'docs/size.md'

const APPS = [
  { name: 'Minimal', file: 'minimal.mjs', target: 40_000 },
  { name: 'REST', file: 'rest.mjs', target: 58_000 },
  { name: 'WebSocket', file: 'web-socket.mjs', target: 55_000 },
  { name: 'On demand', file: 'on-demand.mjs' },
]

/** A file counts toward the feature with the longest path that it starts with. */
const FEATURES = {
  'Values: freezing, equality, keys, tagged JSON': ['values/'],
  'Models, casts and relations': ['model/'],
  'Tables, transactions and the store': ['tables/', 'store/'],
  'Queries and operators': ['query/', 'operators/'],
  'Live queries': ['query/live/'],
  'Ordered indexes': ['query/ordered/'],
  'Repositories: the builder, saves and cascades': ['repository/'],
  Patches: ['patches/'],
  immer: ['immer/'],
  'The link: optimistic updates, sending and receiving': ['sync/', 'protocol/'],
  'The link: one record at a time, and server keys': ['sync/per-record/'],
  'The link: storage and tabs': ['sync/offline/', 'storage/'],
  'On-demand queries': [
    'sync/demand/',
    ...['digests', 'list-', 'row-set', 'queries', 'model-names'].map((file) => `protocol/${file}`),
  ],
  'On-demand queries: fetching over REST': ['sync/demand/rest/'],
  'WebSocket transport': ['transports/web-socket/', 'protocol/protocol-client', 'protocol/frames'],
  'REST: options, routes and payloads': ['transports/rest/'],
  'REST: requests and retries': ['transports/rest/http/'],
  'REST: reading': ['transports/rest/read/', 'sync/requests/record-requests', 'sync/per-record/action-order'],
  'REST: writing': ['transports/rest/write/'],
  'REST: embedded relations': ['embedded-rows', 'carriers', 'row-keys'].map((file) => `transports/rest/write/${file}`),
  'Other: nanoid and the app itself': [''],
}

const gzipped = (code) => gzipSync(code, { level: 9 }).length
const kB = (bytes) => (bytes / 1000).toFixed(1)

function bundle({ file }, options) {
  const define = { 'process.env.NODE_ENV': '"production"' }
  return buildSync({
    entryPoints: [`spec/package/apps/${file}`],
    define,
    bundle: true,
    format: 'esm',
    external: ['rxjs'],
    write: false,
    ...options,
  }).outputFiles[0].text
}

function featureOf(file) {
  const path = file.replace(/^.*(dist\/esm|node_modules)\//, '')
  const starts = Object.entries(FEATURES).flatMap(([feature, paths]) => paths.map((start) => ({ feature, start })))
  return starts.filter(({ start }) => path.startsWith(start)).sort((a, b) => b.start.length - a.start.length)[0].feature
}

/** An app's minified code, file by file. Until the white space goes, a comment says where each file starts. */
function partsOf(app) {
  const [, ...pieces] = bundle(app, { minifyIdentifiers: true, minifySyntax: true }).split(/^\/\/ (\S+\.m?js)$/m)
  return Array.from({ length: pieces.length / 2 }, (_, at) => ({
    feature: featureOf(pieces[2 * at]),
    code: transformSync(pieces[2 * at + 1], { minifyWhitespace: true }).code.trim(),
  }))
}

/** The code without the strings that are prose. */
function withoutMessages(code) {
  const file = ts.createSourceFile('app.js', code, ts.ScriptTarget.Latest)
  let [rest, end] = ['', 0]
  const visit = (node) => {
    if ((ts.isStringLiteral(node) || ts.isTemplateLiteralToken(node)) && /\w \w/.test(node.text)) {
      rest += `${code.slice(end, node.getStart(file))}""`
      end = node.end
    }
    ts.forEachChild(node, visit)
  }
  visit(file)
  return rest + code.slice(end)
}

/** By feature: the gzipped bytes that an app would lose without it. */
function costsIn(app) {
  const parts = partsOf(app)
  const without = (feature) => parts.flatMap((part) => (part.feature === feature ? [] : part.code)).join('')
  const whole = gzipped(without())
  const costs = Object.keys(FEATURES).map((feature) => [feature, whole - gzipped(without(feature))])
  return new Map([...costs, ['Error messages, in all of the above', whole - gzipped(withoutMessages(without()))]])
}

const table = (corner, rows) =>
  [[corner, ...APPS.map(({ name }) => name)], ['---', ...APPS.map(() => '--:')], ...rows]
    .map((cells) => `| ${cells.join(' | ')} |`)
    .join('\n')

const [codes, costs] = [APPS.map((app) => bundle(app, { minify: true })), APPS.map(costsIn)]
const figures = {
  sizes: table('kB', [
    ['Minified', ...codes.map((code) => kB(Buffer.byteLength(code)))],
    ['**Gzipped**', ...codes.map((code) => `**${kB(gzipped(code))}**`)],
    ['Target, gzipped', ...APPS.map(({ target }) => (target ? kB(target) : ''))],
  ]),
  features: table(
    'kB, gzipped',
    [...costs[0].keys()]
      .map((feature) => [feature, ...costs.map((cost) => (cost.get(feature) > 0 ? kB(cost.get(feature)) : ''))])
      .filter(([, ...cells]) => cells.some(Boolean)),
  ),
}

const style = { ...(await resolveConfig(PAGE)), parser: 'markdown' }
const page = readFileSync(PAGE, 'utf8').replace(
  /<!-- (\w+) -->[^]*?<!-- \/\1 -->/g,
  (_, name) => `<!-- ${name} -->\n\n${figures[name]}\n\n<!-- /${name} -->`,
)
writeFileSync(PAGE, await format(page, style))
console.log(await format(Object.values(figures).join('\n\n'), style))
console.log(`Gzipped bytes: ${APPS.map(({ name }, at) => `${name} ${gzipped(codes[at])}`).join(', ')}.`)
