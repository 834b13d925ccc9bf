import { bootstrapApplication } from '@angular/platform-browser'
import { provideEntityStore, provideSync } from 'rxjs-entity-store/angular'
import { Board } from './board'
import { transport } from './board.service'
import { models } from './models'

bootstrapApplication(Board, { providers: [provideEntityStore(), provideSync({ transport, models })] }).catch(
  console.error,
)
