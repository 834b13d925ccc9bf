import { defineConfig } from 'vitest/config'

// Angular ships as ESM only, which Vitest loads as it is. These specs import the built package.
export default defineConfig({
  test: { globals: true, silent: 'passed-only', include: ['spec/**/*.vitest.ts', 'samples/marble-tests/*.spec.ts'] },
})
