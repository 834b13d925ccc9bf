import { ChangeDetectionStrategy, Component, inject } from '@angular/core'
import { BoardService } from './board.service'
import { BoardColumn } from './board-column'
import { STATUSES } from './models'
import { Network } from './network'

@Component({
  selector: 'app-board',
  imports: [BoardColumn],
  templateUrl: './board.html',
  changeDetection: ChangeDetectionStrategy.OnPush,
})
export class Board {
  protected readonly board = inject(BoardService)
  protected readonly network = inject(Network)
  protected readonly statuses = STATUSES

  protected add(event: Event, field: HTMLInputElement): void {
    event.preventDefault()
    this.board.add(field.value.trim())
    field.value = ''
  }
}
