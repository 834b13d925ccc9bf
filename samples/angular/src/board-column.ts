import { DecimalPipe } from '@angular/common'
import { ChangeDetectionStrategy, Component, computed, inject, input, linkedSignal } from '@angular/core'
import { injectQuery } from 'rxjs-entity-store/angular'
import { withStatus } from 'rxjs-entity-store/sync'
import { BoardService } from './board.service'
import { IssueCard } from './issue-card'

const PAGE_SIZE = 4

@Component({
  selector: 'app-board-column',
  imports: [DecimalPipe, IssueCard],
  templateUrl: './board-column.html',
  changeDetection: ChangeDetectionStrategy.OnPush,
})
export class BoardColumn {
  readonly status = input.required<string>()
  protected readonly board = inject(BoardService)

  /** Undefined until the hub has counted. */
  protected readonly count = computed(() => {
    const { status, value } = this.board.counts()
    return status === 'complete' || status === 'cached' ? (value[this.status()] ?? 0) : undefined
  })
  protected readonly pageCount = computed(() => Math.max(1, Math.ceil((this.count() ?? 0) / PAGE_SIZE)))
  protected readonly wantedPage = linkedSignal({ source: this.board.filters, computation: () => 1 })
  protected readonly page = computed(() => Math.min(this.wantedPage(), this.pageCount()))

  /** The link fetches just this page with its labels, and keeps it current. */
  protected readonly cards = injectQuery(() =>
    this.board
      .matching()
      .where('status', this.status())
      .with('assignee')
      .with('labels', (labels) => labels.orderBy('name'))
      .orderBy('movedAt', 'desc')
      .offset((this.page() - 1) * PAGE_SIZE)
      .limit(PAGE_SIZE)
      .get$()
      .pipe(withStatus()),
  )
}
