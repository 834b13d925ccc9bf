import { ChangeDetectionStrategy, Component, inject } from '@angular/core'
import { BoardService } from './board.service'
import { IssueCard } from './issue-card'

@Component({
  selector: 'app-board',
  imports: [IssueCard],
  templateUrl: './board.html',
  changeDetection: ChangeDetectionStrategy.OnPush,
})
export class Board {
  protected readonly board = inject(BoardService)

  protected add(event: Event, field: HTMLInputElement): void {
    event.preventDefault()
    this.board.add(field.value.trim())
    field.value = ''
  }
}
