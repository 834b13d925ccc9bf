import { restTransport, sync } from 'rxjs-entity-store/sync'
import { Post, store, User } from './minimal.mjs'

sync(store, restTransport({ baseUrl: '/api' }), { models: [User, Post] })
