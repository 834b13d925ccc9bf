export { connectDevtools } from './devtools.js'
export type { DevtoolsExtension, DevtoolsOptions } from './devtools.js'
