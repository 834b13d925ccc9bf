export { scriptedTransport } from './scripted-transport.js'
export type { ScriptedTransport } from './scripted-transport.js'
export { createTestStore } from './test-store.js'
export type { TestStore, TestStoreOptions } from './test-store.js'
