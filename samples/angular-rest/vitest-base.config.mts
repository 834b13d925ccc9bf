import { defineConfig } from 'vitest/config'

// The first render of Material's components can take seconds on a busy machine.
export default defineConfig({ test: { testTimeout: 30_000 } })
