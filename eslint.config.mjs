import js from '@eslint/js'
import { createNodeResolver, importX } from 'eslint-plugin-import-x'
import { defineConfig, globalIgnores } from 'eslint/config'
import globals from 'globals'
import typescript from 'typescript-eslint'

/** The folders of lib/. Each may import only from those before it. */
const LAYERS = [
  'model',
  'tables',
  'query',
  'operators',
  'repository',
  'store',
  'atoms',
  'sync',
  'hub',
  'persistence',
  'history',
  'devtools',
  'angular',
  'testing',
  'transformer',
  'uid',
]

const zones = LAYERS.map((layer, at) => ({
  target: `./lib/${layer}`,
  from: './lib',
  except: LAYERS.slice(0, at + 1).map((allowed) => `./${allowed}`),
  message: `Imports point up the list of layers only: ${LAYERS.join(', ')}.`,
}))

export default defineConfig(
  globalIgnores(['**/dist', '**/.angular', 'coverage', '.reports']),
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
      'import-x/no-restricted-paths': ['error', { zones }],
      'import-x/no-cycle': ['error', { ignoreExternal: true }],
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/consistent-type-imports': 'error',
    },
  },
)
