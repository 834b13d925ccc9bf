import {
  afterNextRender,
  ChangeDetectionStrategy,
  Component,
  computed,
  EnvironmentInjector,
  inject,
  input,
} from '@angular/core'
import { injectQuery } from 'rxjs-entity-store/angular'
import { BoardService } from './board.service'
import { Issue, STATUSES } from './models'
import type { IssueRecord } from './models'

@Component({
  selector: 'app-issue-card',
  templateUrl: './issue-card.html',
  changeDetection: ChangeDetectionStrategy.OnPush,
})
export class IssueCard {
  readonly issue = input.required<IssueRecord>()
  protected readonly board = inject(BoardService)
  protected readonly statuses = STATUSES
  protected readonly pending = injectQuery(() => this.board.link.pending$(Issue, this.issue().id))
  protected readonly otherLabels = computed(() =>
    this.board.labels().filter(({ id }) => this.issue().labels.every((own) => own.id !== id)),
  )
  private readonly root = inject(EnvironmentInjector)

  /** The card is made anew at the top of its new column, and the keyboard's focus goes with it. */
  protected move(status: string): void {
    const { id } = this.issue()
    this.board.change(this.issue(), { status, movedAt: Date.now() })
    afterNextRender(() => document.getElementById(`status-${id}`)?.focus(), { injector: this.root })
  }
}
