import { inject } from '@angular/core'
import { bootstrapApplication } from '@angular/platform-browser'
import { provideEntityStore, provideSync } from 'rxjs-entity-store/angular'
import { indexedDbStorage } from 'rxjs-entity-store/persistence'
import { Board } from './board'
import { models } from './models'
import { Network } from './network'

const providers = [
  provideEntityStore(),
  // With a storage, the pages last seen and the unsent edits survive a reload, and all tabs share one connection.
  provideSync(() => ({ transport: inject(Network).transport, models, storage: indexedDbStorage('issue-board') })),
]

bootstrapApplication(Board, { providers }).catch(console.error)
