import { onDemand, sync, webSocketTransport } from 'rxjs-entity-store/sync'
import { Post, store, User } from './minimal.mjs'

sync(store, webSocketTransport({ url: globalThis.hubUrl }), { models: [User, onDemand(Post)] })
