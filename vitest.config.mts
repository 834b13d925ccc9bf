import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { defineConfig } from 'vitest/config'

const entries: Record<string, { module?: string }> = JSON.parse(readFileSync('package.json', 'utf8')).exports

/** An Angular app gets the build for bundlers, whose shortened names must not include any of Angular's. */
const alias = Object.entries(entries).flatMap(([name, { module }]) =>
  module ? { find: new RegExp(`^rxjs-entity-store${name.slice(1)}$`), replacement: resolve(module) } : [],
)

// Angular ships as ESM only, which Vitest loads as it is. These specs import the built package.
export default defineConfig({
  resolve: { alias },
  test: { globals: true, silent: 'passed-only', include: ['spec/**/*.vitest.ts', 'samples/marble-tests/*.spec.ts'] },
})
