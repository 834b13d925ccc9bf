import js from '@eslint/js'
import { createNodeResolver, importX } from 'eslint-plugin-import-x'
import { defineConfig, globalIgnores } from 'eslint/config'
import globals from 'globals'
import typescript from 'typescript-eslint'

/** The folders of lib/. Each may import only from those before it. */
const LAYERS = [
  ...['values', 'patches'],
  ...['model', 'tables', 'query', 'operators', 'repository', 'store'],
  ...['storage', 'protocol', 'hub-core', 'sync', 'transports', 'hub'],
  ...['atoms', 'persistence', 'history', 'devtools', 'angular', 'testing', 'transformer', 'uid', 'collections'],
]

/** The folders of lib/sync/, in the same way. The files at its top connect them, and requests/ and demand/ build on those. */
const SYNC_LAYERS = ['rebase', 'push', 'pull', 'per-record', 'offline']

/** The only files that may import each other. In each pair, one direction is of types alone. */
const MUTUAL_PAIRS = [
  // A model's methods return records, whose types leave out the model's methods.
  ['model', 'model', 'types'],
  // Each clause of the builder returns a query, which has the clauses.
  ['repository', 'clauses', 'query'],
  // The type of a value's atom is one of these classes, and their members are atoms of their values.
  ['atoms', 'types', 'lst'],
  ['atoms', 'types', 'obj'],
]

function oneWay(parent, layers) {
  return layers.map((layer, at) => ({
    // The entry `/sync` exports the transports too. It has no code of its own, and no file of lib/ imports it.
    target: layer === 'sync' ? [`${parent}/sync/!(index).ts`, `${parent}/sync/*/**`] : `${parent}/${layer}`,
    from: parent,
    except: layers.slice(0, at + 1).map((allowed) => `./${allowed}`),
    message: `A folder may import only from those before it: ${layers.join(', ')}.`,
  }))
}

function noCycle(partners = []) {
  const ignore = partners.map((name) => `^\\./${name}\\.js$`)
  return ['error', { ignoreExternal: true, includeTypes: true, ...(ignore.length > 0 && { ignore }) }]
}

const partners = new Map()
for (const [folder, ...pair] of MUTUAL_PAIRS) {
  for (const [own, other] of [pair, pair.toReversed()]) {
    const file = `lib/${folder}/${own}.ts`
    partners.set(file, [...(partners.get(file) ?? []), other])
  }
}

const NO_ENTRY = { regex: '/index\\.js$', message: 'Import from the file that declares the name.' }
const NO_NODE = { regex: '^node:', message: 'Only lib/hub may need Node.' }
const NO_MARKS = {
  regex: '/values/(marks|carry-mark)\\.js$',
  allowImportNames: ['MarkRules'],
  message: 'The core passes MarkRules on, and knows nothing else of marks.',
}
const refuseImports = (...patterns) => ({ 'no-restricted-imports': ['error', { patterns }] })

export default defineConfig(
  globalIgnores(['**/dist', '**/.angular', 'coverage', 'api-docs', '.reports']),
  js.configs.recommended,
  typescript.configs.recommended,
  { languageOptions: { globals: { ...globals.node, ...globals.browser } } },
  {
    rules: {
      curly: ['error', 'multi-line'],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['lib/**/*.ts'],
    plugins: { 'import-x': importX },
    settings: {
      'import-x/extensions': ['.ts'],
      'import-x/parsers': { '@typescript-eslint/parser': ['.ts'] },
      'import-x/resolver-next': [createNodeResolver({ extensionAlias: { '.js': ['.ts', '.js'] } })],
    },
    rules: {
      'import-x/no-restricted-paths': [
        'error',
        { zones: [...oneWay('./lib', LAYERS), ...oneWay('./lib/sync', SYNC_LAYERS)] },
      ],
      'import-x/no-cycle': noCycle(),
      ...refuseImports(NO_ENTRY, NO_NODE),
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/consistent-type-imports': 'error',
    },
  },
  [...partners].map(([file, others]) => ({ files: [file], rules: { 'import-x/no-cycle': noCycle(others) } })),
  { files: ['lib/hub/**'], rules: refuseImports(NO_ENTRY) },
  {
    files: ['lib/{model,tables,query,operators,repository,store}/**'],
    rules: refuseImports(NO_ENTRY, NO_NODE, NO_MARKS),
  },
)
