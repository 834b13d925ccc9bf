export { editSession } from './edit-session.js'
export type { EditOptions, EditSession } from './edit-session.js'
export { createHistory } from './history.js'
export type { History, HistoryOptions } from './history.js'
