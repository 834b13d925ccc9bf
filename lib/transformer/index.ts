export { fromPlain } from './from-plain.js'
export { toPlain } from './to-plain.js'
